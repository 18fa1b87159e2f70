#!/bin/sh
# PDF files need Pango, which pip cannot install. Install it if we may; otherwise print the command that does.
# HarfBuzz-Subset is optional: it embeds fonts more quickly, and PDF files are reproducible without it too.
python=$1
if "$python" -c 'import weasyprint' >/dev/null 2>&1; then
    "$python" -c 'import ctypes.util; assert ctypes.util.find_library("harfbuzz-subset")' >/dev/null 2>&1 ||
        echo "Optional: HarfBuzz-Subset (libharfbuzz-subset0 on Debian) makes PDF files more quickly." >&2
    exit 0
fi

has() { command -v "$1" >/dev/null 2>&1; }
as_root="sudo "
if has apt-get; then
    install='apt-get update -qq && apt-get install -y -qq libpango-1.0-0 libpangoft2-1.0-0 fonts-dejavu-core && { apt-get install -y -qq libharfbuzz-subset0 || true; }'
elif has dnf; then
    install='dnf install -y pango dejavu-sans-fonts'
elif has zypper; then
    install='zypper install -y libpango-1_0-0 dejavu-fonts'
elif has pacman; then
    install='pacman -S --noconfirm pango ttf-dejavu'
elif has apk; then
    install='apk add pango font-dejavu'
elif has brew; then
    install='brew install pango' as_root=""
else
    echo "Pango is missing. Install it with your system's package manager, then run make again." >&2
    exit 1
fi

if [ -z "$as_root" ] || [ "$(id -u)" = 0 ]; then
    sh -c "$install"
elif sudo -n true 2>/dev/null; then
    sudo -n sh -c "$install"
fi
"$python" -c 'import weasyprint' >/dev/null 2>&1 && exit 0
echo "Pango is missing. Install it with this command, then run make again:" >&2
echo "    ${as_root}sh -c '$install'" >&2
exit 1
