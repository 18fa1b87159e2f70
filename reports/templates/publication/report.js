// Search, sorting and map readings. The script adds its own controls, so that a page without it has no dead ones.
const holder = document.querySelector("[data-profiles]");
const profiles = JSON.parse(holder.dataset.profiles);
const { words, areas } = profiles;
const language = document.documentElement.lang;
const collator = new Intl.Collator(language, { numeric: true });

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function shape(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

// A figure's interval, and the spaces that align it, get elements of their own, so that a phone can move them.
function withRange(text) {
  const [, figure, range, padding] = text.match(/^(.*?)( \(.*\))?(\s*)$/s);
  const parts = Object.entries({ range, padding }).filter(([, part]) => part);
  return [figure, ...parts.map(([className, part]) => element("span", { className }, part))];
}

const labelOf = (area) => area.label ?? area.name;
const addressOf = (code) => `#area=${encodeURIComponent(code)}`;

// The chosen area's code, which every map and trend follows.
let chosen = "";
const followers = [];

function choose(code) {
  chosen = code;
  for (const follow of followers) follow(code);
}

const wordsIn = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
const searchable = (...texts) => texts.map((text) => wordsIn(text).join("")).join(" ");
const titles = new Set(wordsIn(profiles.titles));

// Punctuation, spaces and titles such as "Kec." count for nothing, unless the titles are all that was typed.
function termsIn(query) {
  const terms = wordsIn(query);
  const telling = terms.filter((term) => !titles.has(term));
  return telling.length ? telling : terms;
}

const searchTexts = new Map(areas.map((area) => [area.code, searchable(area.code, area.name, area.parent)]));

function numberIn(text) {
  const plain = language === "id" ? text.replaceAll(".", "").replace(",", ".") : text.replaceAll(",", "");
  return parseFloat(plain.replace("−", "-").replace("<1", "0").replace(">99", "100"));
}

function enliven(block) {
  const table = block.querySelector("table");
  const headers = [...table.tHead.rows[0].cells];
  const groups = [...table.tBodies].map((body) => ({ body, parent: body.querySelector(".parent") }));
  const rows = groups.flatMap((group) =>
    [...group.body.rows].filter((row) => row !== group.parent).map((row) => {
      const name = row.querySelector("th");
      const code = (row.querySelector(".code") ?? name).textContent;
      name.append(element("a", { href: addressOf(code), tabIndex: -1 }, ...name.childNodes));
      return { row, group, text: searchTexts.get(code) };
    }));
  const search = element("input", { type: "search", ariaLabel: `${block.dataset.label}: ${block.dataset.search}` });
  const count = element("p", { className: "note", role: "status" });
  let sorted = false;

  function filter() {
    const terms = termsIn(search.value);
    for (const { row, text } of rows) row.hidden = !terms.every((term) => text.includes(term));
    const shown = rows.filter(({ row }) => !row.hidden);
    const inUse = new Set(shown.map(({ group }) => group));
    for (const group of groups) if (group.parent) group.parent.hidden = sorted || !inUse.has(group);
    count.textContent = search.value ? `${block.dataset.matches}: ${shown.length} / ${rows.length}` : "";
  }

  // Ascending, descending, then back to the order by parent. Cells without a number stay last.
  function sort(header) {
    const order = { null: "ascending", ascending: "descending" }[header.ariaSort] ?? null;
    for (const each of headers) each.ariaSort = each === header ? order : null;
    sorted = order !== null;
    if (sorted) {
      const sign = order === "ascending" ? 1 : -1;
      const numeric = !header.matches(".code, .name, .text");
      const keyed = rows.map(({ row }) => {
        const text = row.cells[header.cellIndex].textContent;
        return { row, key: numeric ? numberIn(text) : text };
      });
      keyed.sort(({ key: a }, { key: b }) =>
        numeric ? isNaN(a) - isNaN(b) || sign * (a - b) || 0 : sign * collator.compare(a, b));
      groups[0].body.append(...keyed.map(({ row }) => row));
    } else {
      for (const { row, group } of rows) group.body.append(row);
    }
    filter();
  }

  for (const header of headers) {
    header.append(element("button", { type: "button", onclick: () => sort(header) }, ...header.childNodes));
  }
  search.oninput = filter;
  block.querySelector(".scroll").before(element("label", {}, block.dataset.search, search), count);
}

// A reading follows the pointer only until an area is chosen.
function explore(map) {
  const drawing = map.querySelector("svg");
  const patches = new Map([...drawing.querySelectorAll("[data-area]")].map((patch) => [patch.dataset.area, patch]));
  const reading = element("p", { className: "reading", role: "status" });
  const outline = shape("path", { class: "chosen" });

  function show(code) {
    const patch = patches.get(code);
    reading.textContent = patch ? patch.textContent : map.dataset.hint;
    outline.setAttribute("d", patch ? patch.getAttribute("d") : "");
  }

  drawing.onpointerover = ({ target }) => chosen || show(target.dataset.area);
  drawing.onclick = ({ target }) => target.dataset.area && location.assign(addressOf(target.dataset.area));
  drawing.append(outline);
  map.append(reading, ...chooser(map.dataset.label, map.dataset.choose));
  followers.push(show);
}

function chooser(figure, text) {
  const list = element("select", { ariaLabel: `${figure}: ${text}`, onchange: () => choose(list.value) });
  const opener = element("a", { className: "button" }, words.open);
  const sorted = areas.toSorted((a, b) => collator.compare(labelOf(a), labelOf(b)));
  list.append(new Option("–", ""), ...sorted.map((area) => new Option(labelOf(area), area.code)));
  followers.push((code) => {
    list.value = code;
    opener.href = addressOf(code);
    opener.hidden = !code;
  });
  return [element("label", {}, text, list), opener];
}

for (const header of document.querySelectorAll("th.bracketed, th.interval")) {
  for (const cell of header.closest("table").querySelectorAll(`tbody td:nth-child(${header.cellIndex + 1})`)) {
    cell.replaceChildren(...withRange(cell.textContent));
  }
}
document.querySelectorAll("[data-search]").forEach(enliven);
document.querySelectorAll("[data-choose]").forEach(explore);
