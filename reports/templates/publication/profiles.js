// Area profiles. The address says which is open, so it can be shared, reloaded and left with Back.
// This follows report.js, and uses its helpers.
{% include "publication/trend.js" %}


const pageTitle = document.title;
const dialog = element("dialog", {});
const matchCount = element("p", { className: "note", role: "status" });
const fullName = (area) => (area.label ?? [area.name, area.parent].filter(Boolean).join(", "));
const addressed = () => new URLSearchParams(location.hash.slice(1)).get("area");
let wasOpenedHere = false;

function tableOf(headings, rows) {
  const body = rows.map(([name, ...cells]) =>
    element("tr", {}, element("th", { scope: "row" }, name), ...cells.map((text) => element("td", {}, ...withRange(text)))));
  const head = element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)));
  return element("table", {}, element("thead", {}, head), element("tbody", {}, ...body));
}

function sectionOf(measure, at, width) {
  const facts = measure.facts.flatMap(([term, texts]) =>
    texts[at] ? [element("dt", {}, term), element("dd", {}, ...withRange(texts[at]))] : []);
  return element("section", {},
    element("h3", {}, measure.heading),
    element("p", { className: "figure" }, ...withRange(measure.figures[at])),
    element("dl", {}, ...facts),
    ...(measure.trend ? [trendOf(measure, at, width)] : []),
    ...measure.tables.map(({ headings, rows }) => tableOf(headings, rows[at])));
}

function openProfile(at) {
  const area = areas[at];
  const close = element("button", { type: "button", className: "button", onclick: leaveAddress }, words.close);
  const header = element("header", {}, element("h2", { id: "profile-title" }, fullName(area)), close);
  dialog.replaceChildren(header);
  if (!dialog.open) dialog.showModal();
  const notes = [new Map(profiles.breaks).get(area.code), profiles.note].filter(Boolean);
  dialog.append(
    ...profiles.measures.map((measure) => sectionOf(measure, at, header.clientWidth)),
    ...notes.map((text) => element("p", { className: "note" }, text)));
  close.focus();
  document.title = `${fullName(area)} – ${pageTitle}`;
}

function followAddress() {
  const code = addressed();
  const at = areas.findIndex((area) => area.code === code);
  if (at < 0) {
    dialog.close();
    document.title = pageTitle;
    if (code !== null) matchCount.textContent = `${words.unknown}: ${code}`;
  } else if (profiles.volumes) {
    location.replace(profiles.volumes[areas[at].volume] + addressOf(code));
  } else {
    choose(code);
    openProfile(at);
  }
}

function leaveAddress() {
  dialog.close();
  document.title = pageTitle;
  if (wasOpenedHere) history.back();
  else history.replaceState(null, "", location.href.split("#")[0]);
}

function offerSearch() {
  const search = element("input", { type: "search" });
  const list = element("ul", {});
  let best = [];
  search.oninput = () => {
    const terms = termsIn(search.value);
    const found = areas.filter((area) => terms.length && terms.every((term) => searchTexts.get(area.code).includes(term)));
    const isExact = (area) => [area.code, area.name].some((text) => terms.join("").startsWith(termsIn(text).join("")));
    const exact = found.filter(isExact);
    best = exact.length ? exact : found;
    matchCount.textContent = terms.length ? `${words.matches}: ${found.length}` : "";
    list.replaceChildren();
    for (const area of new Set([...exact, ...found])) {
      list.append(element("li", {}, element("a", { href: addressOf(area.code) }, fullName(area))));
    }
  };
  search.onkeydown = (event) => {
    if (event.key !== "Enter" || best.length !== 1) return;
    event.preventDefault(); // or the same key would press the dialog's Close
    location.assign(addressOf(best[0].code));
  };
  holder.append(element("label", {}, words.find, search), matchCount, list);
}

dialog.setAttribute("aria-labelledby", "profile-title");
dialog.oncancel = leaveAddress; // not onclose, which Back fires too, and so late that it could undo Forward
document.body.append(dialog);
offerSearch();
if (!profiles.volumes) document.querySelectorAll("[data-trend]").forEach(followInTrend);
addEventListener("hashchange", () => {
  wasOpenedHere = true;
  followAddress();
});
choose("");
followAddress();
