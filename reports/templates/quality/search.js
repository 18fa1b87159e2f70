// A search box shows the rows of its table that hold every word typed. Without one, a long table shows its first rows.
const MOST_SHOWN = 500;
const LEVELS = /^(kec|kecamatan|kab|kabupaten|kota|kel|kelurahan|desa)$/;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

for (const box of document.querySelectorAll(".search")) {
  const input = box.querySelector("input"), status = box.querySelector("output");
  const rows = [...box.parentElement.querySelectorAll("tbody tr")];
  const texts = rows.map((row) => plain([...row.querySelectorAll(".text")].map((cell) => cell.textContent).join(" ")));
  const headers = rows.map((row) => row.cells[0].textContent);
  const show = () => {
    const typed = plain(input.value).split(/[^\p{L}\p{N}]+/u).filter(Boolean);
    const names = typed.filter((word) => !LEVELS.test(word)), words = names.length ? names : typed;
    const matches = headers.includes(input.value)
      ? (place) => headers[place] === input.value
      : (place) => words.every((word) => texts[place].includes(word));
    let found = 0;
    rows.forEach((row, place) => {
      row.hidden = !matches(place) || ++found > MOST_SHOWN;
    });
    const wording = found > MOST_SHOWN ? status.dataset.many : status.dataset.found;
    status.textContent = wording.replace("#", Math.min(found, MOST_SHOWN)).replace("#", found > MOST_SHOWN ? found : rows.length);
  };
  // A link to an area searches for it, so that all of its rows stand together under the headers.
  const follow = () => {
    const row = document.getElementById(location.hash.slice(1));
    if (!rows.includes(row)) return;
    input.value = row.cells[0].textContent;
    show();
    box.scrollIntoView();
  };
  box.hidden = false;
  input.addEventListener("input", show);
  addEventListener("hashchange", follow);
  addEventListener("load", follow);
  addEventListener("click", (event) => event.target.href === location.href && setTimeout(follow));
  show();
}
