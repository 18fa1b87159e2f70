"""What columns and files are usually called, in English and Indonesian. Patterns match a name's `words`."""

import re
import unicodedata
from functools import cache
from pathlib import PurePosixPath


def _with(*choices: str) -> str:
    return rf"(.* )?({'|'.join(choices)})( .*)?"


def _code_of(thing: str) -> str:
    return rf"((kode|kd|id|code|no|nomor) ?)?({thing})( ?(code|id|kode|no|number|bps|pcode))?( \d+)?"


_HOUSEHOLD = "hh|household|ruta|rt|rumah tangga|family|keluarga"

# From the largest areas to the smallest. A "district" may be a regency or a sub-district.
PLACES = {
    "region": "region|major ?area|island|pulau|zone|adm 0",
    "province": "prov|province|provinsi|propinsi|prop|state|adm 1|r 101",
    "regency": "kab|kabupaten|regency|kab(upaten)? ?kota?|kota|city|county|cnum|adm 2|r 102",
    "district": "district|distrik|municipality|commune",
    "subdistrict": "kec|kecamatan|sub ?district|adm 3|r 103",
    "village": "desa|village|kelurahan|kel|desa ?kel(urahan)?|adm 4|r 104",
    "area": "(small ?)?area|domain|dom|wilayah|wil|daerah|kode|code",
}
# How precise an estimate is, by the key of release.toml that takes it.
ERRORS = {
    "rse": "rse|rrmse|cv|relative (standard|std) error|galat baku relatif|koefisien variasi",
    "standard_error": "se|s e|sd|(std|standard?) ?(err|error|dev|deviation)|galat baku|simpangan baku",
    "variance": r"var(?! \d)|variances?|varians|variansi|vardir|ragam|mse|psi|^v$|^v ?[id]$",
    "margin": "moe|margin of error|error margin|margin galat|batas galat",
    "lower": "lower|lo|low|lcl|lb|ci l|ci low|batas bawah",
    "upper": "upper|hi|high|up|ucl|ub|ci u|ci high|batas atas",
}
_PATTERNS = {
    **{place: _code_of(names) for place, names in PLACES.items()},
    **{key: _with(names) for key, names in ERRORS.items()},
    # The design
    "weight": _with(
        "weights?|weightr|weig|wgts?|wght|wt|fwt|wert|weind|bobot|penimbang|timbangan|pw|pengali|fexp"
    )
    + r"|(hh|p|s|f|samp|sample|final|pop|per)(weight|wgt|wt)( .*)?|w( .*)?|.* w|expansion( factor)?",
    "plain_weight": rf"(({_HOUSEHOLD}|final|samp|sample|sampling|survey) ?)?(weight|wgt|wt|w|bobot|penimbang)"
    rf"( ({_HOUSEHOLD}|final))?|fwt|pw",
    "height": _with("height|tinggi"),
    "stratum": _with("strata|stratum|strat|stratumid|strataid|stype"),
    "psu": _with("psu|nks|nbs")
    + "|"
    + _code_of("(census )?block|blok( sensus)?|bs|cluster|klaster|ea|enumeration area|dnum|wi 1"),
    "household_size": rf"((mean|avg|average|rata( rata| 2)?) )?(({_HOUSEHOLD}|h|fam) ?(size|members)|size|r 301"
    rf"|((n|num|number of|j|jml|jumlah|banyaknya) ?)?(members|art|anggota( ({_HOUSEHOLD}))?))",
    "household": _code_of(f"{_HOUSEHOLD}|hid|urut|renum|ssu"),
    "person": _code_of("person|pid|individual|individu|member"),
    "urban_rural": "urban rural|urban|rural|klas|klasifikasi?|tipe daerah|(kota desa|desa kota)|r 105",
    "year": "year|tahun|thn|yr",
    "period": "period|periode|time|t|waktu|wave|round|month|bulan|quarter|triwulan|semester|year month",
    "season": "month|bulan|quarter|triwulan|semester",
    "id": _with("id|kode|code|kd|uuid|nik|index|row|urut|fid|gid|objectid|serial|unnamed")
    + "|no|nomor|unit|obs|[a-z]{1,5}id(?<!paid)",
    # What is measured
    "spending": _with("expenditures?|expend|exp|spending|consumption|cons|konsumsi|pengeluaran|pce|pcexp")
    + "|"
    + _with("income|pendapatan|welfare")
    + "|(per ?)?[ck]apita",
    "per_capita": _with("(per)?[ck]apita|cap|kap|pc|pce|pcexp|per person|per orang|eq"),
    "output": _with("harvest|panen|production|produksi|output|tonnes|tons?|sales|revenue|omzet|total"),
    "headcount": _with(
        "p 0|fgt 0|hcr|headcount|poverty (rate|incidence)", "(persen(tase)?|tingkat|penduduk) .*miskin(an)?"
    )
    + "|poverty|poor|miskin|kemiskinan",
    "gap": _with("p 1|fgt 1|poverty gap|kedalaman"),
    "severity": _with("p 2|fgt 2|poverty severity|keparahan"),
    "unemployment": _with("tpt|unemployment( rate)?|pengangguran"),
    "participation": _with("tpak|lfpr|participation rate"),
    "schooling": "(mean )?(years of )?schooling( .*)?|(.* )?(rls|mys|lama sekolah)( .*)?",
    "background": r"[xvz] \d+|x|"
    + _with("age|umur|usia|sex|gender|female|male|jk|kelamin|marital|kawin|relation|religion|agama")
    + "|"
    + _with("rooms|roof|atap|floor|lantai|wall|dinding|lat|latitude|lon|long|longitude|fpc"),
    "grouping": r"(clust|cluster|klaster|group|kelompok|type|tipe|jenis|category|kategori)( \d+)?",
    "factor": _with("factor|faktor"),
    "line": "(.* )?(pov(erty)? ?line|pline|garis kemiskinan|gk)( .*)?|line",
    # Tables of areas
    "estimate": _with("direct|dir|langsung|estimates?|est|estimasi|dugaan"),
    "figure": "y|yi|y i|mean|value|nilai",
    "modelled": _with("eblup|ebp|blup|fh|hb|sae|fitted|predicted|pred|prediksi|synthetic|model|modelled"),
    "truth": _with("truth|true|truths|actual|sebenarnya|benar|oracle"),
    "sample_size": r"n|ni|n i|nd|(n|jumlah|jml|ukuran) (samp|sample|sampel|obs|hh|ruta)|samp(le)? ?size|sampel?"
    "|sample|households|respondents|responden",
    "design_effect": _with("deff|deft|design effect|efek rancangan|n ?eff|effective"),
    "population": r"((total|jumlah|jml|n) ?)?(population|pop|populasi|penduduk|pddk|people|persons|jiwa)"
    r"( ?(size|total|count|jiwa))?( \d+)?|inhabitants|residents",
    "count": r"count|counts|n|freq|frequency|jumlah|units|((n|jumlah|jml) )?(households|ruta|kk|keluarga)",
    "name": _with("name|nama|nm|label") + "|(nm|nama)[a-z]+|r 10[1-4] n",
    # Files
    "results": _with("expected|published|results?|hasil|output|targets?|benchmarks?"),
    "neighbours": _with("neighbou?rs?|edges|adjacency|tetangga|ketetanggaan|proximity"),
    "crosswalk": _with("crosswalk|concordance|recodes?|splits?|padanan|pemekaran"),
    "summed_raster": _with("pop|population|penduduk|worldpop|ppp|landscan|gpw"),
    "averaged_raster": _with("(night)?lights?|ntl|viirs|dmsp|cahaya|ndvi|evi|elevation|dem|rain(fall)?|hujan")
    + "|"
    + _with("density|kepadatan|built|builtup|terbangun|slope|temperature|suhu"),
}


@cache
def words(name: str) -> str:
    """ "eqIncome_2024" is "eq income 2024"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
    return " ".join(re.findall(r"\d+|[^\W\d_]+", apart.casefold()))


@cache
def is_named(name: str, *meanings: str) -> bool:
    return any(re.fullmatch(_PATTERNS[meaning], words(name)) for meaning in meanings)


def is_named_results(file: str) -> bool:
    """Whether a file's name, or a folder above it, tells of true values or results."""
    return is_named(PurePosixPath(file).with_suffix("").as_posix(), "truth", "results")


def year_in(name: str) -> int | None:
    """The one year in a file's path, as in ssn202403_kor_rt, podes_2021 or kor19rt."""
    years = re.findall(r"(?<!\d)(20[0-4]\d)(?:0[1-9]|1[0-2])?(?!\d)", name)
    short = re.findall(r"(?i)(?:kor|susenas|ssn|sak|sakernas|podes)_?([12]\d)(?!\d)", name)
    found = {int(year) for year in years} or {2000 + int(year) for year in short}
    return found.pop() if len(found) == 1 else None


def as_identifier(name: str, default: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", name).lower()))[:48] or default
