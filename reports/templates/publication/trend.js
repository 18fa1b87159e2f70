// One area's line over time, named, among the others'. It is drawn at the size it is shown, so its labels stay legible.
function trendOf({ heading, trend }, at, width) {
  const { periods, limits: [low, high], ticks, points } = trend;
  const [left, right, top, bottom] = [14 + 8 * Math.max(...ticks.map(([, text]) => text.length)), width - 20, 32, 236];
  const [first, last] = [Number(periods[0]), Number(periods.at(-1))];
  const x = (step) => left + 12 + ((periods[step] - first) / (last - first)) * (right - left - 12);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
  const line = (own) =>
    own.map((point, step) => (point ? `${own[step - 1] && !point[3] ? "L" : "M"}${x(step)} ${y(point[0])}` : "")).join("");
  const path = (name, d) => shape("path", { class: name, d });
  const shown = points[at].flatMap((point, step) => (point ? [[x(step), ...point.slice(0, 3).map(y)]] : []));
  const every = Math.ceil((70 * periods.length) / (right - left));
  return shape("svg", { class: "trend", viewBox: `0 0 ${width} 262`, role: "img", "aria-label": `${labelOf(areas[at])}: ${heading}` },
    path("grid", ticks.map(([value]) => `M${left} ${y(value)}H${right}`).join("")),
    path("others", points.map(line).join("")),
    path("bars", shown.map(([across, , lower, upper]) => `M${across} ${lower}V${upper}`).join("")),
    path("own", line(points[at])),
    ...shown.map(([cx, cy]) => shape("circle", { class: "own", cx, cy, r: 3 })),
    ...ticks.map(([value, text]) => shape("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text)),
    ...periods.flatMap((period, step) =>
      step % every ? [] : [shape("text", { x: x(step), y: bottom + 20, "text-anchor": "middle" }, period)]),
    path("own", "M2 12h22"),
    shape("text", { class: "name", x: 32, y: 17 }, labelOf(areas[at])));
}

// Once an area is chosen, its line takes the place of the printed chart.
function followInTrend(figure) {
  const measure = profiles.measures.find(({ id }) => id === figure.dataset.trend);
  const picture = figure.querySelector("picture");
  const own = element("div", {});
  picture.after(own, ...chooser(figure.dataset.label, words.choose));
  followers.push((code) => {
    const at = areas.findIndex((area) => area.code === code);
    picture.hidden = at >= 0;
    for (const note of figure.querySelectorAll(":scope > .note:first-of-type")) note.hidden = at >= 0;
    own.replaceChildren(...(at < 0 ? [] : [trendOf(measure, at, figure.clientWidth), element("p", { className: "note" }, words.others)]));
  });
}
