// A characteristic's fine classes: bad rate above, volume below, and the cuts as handles.

const WIDTH = 1080, LEFT = 52, RIGHT = 14, TOP = 46, RATES = 210, GAP = 26, VOLUMES = 70, LABELS = 76;
const BOTTOM = TOP + RATES + GAP + VOLUMES;
export const PARTS = ["training", "holdout"];

export const percent = (share, digits = 1) => (Number.isFinite(share) ? `${(100 * share).toFixed(digits)}%` : "–");
export const count = (number) => Math.round(number).toLocaleString("en");
export const rate = ([loans, bads]) => bads / loans;

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value);
}

export function drawChart(svg, view, setCuts) {
  const { classes, bins, kind } = view.chosen;
  const step = (WIDTH - LEFT - RIGHT) / classes.length, x = (place) => LEFT + place * step;
  const share = (each, part) => each[part][0] / view[part].loans;
  // A class of a few loans must not set the scale.
  const rates = (rows, least) => rows.flatMap((each) => PARTS.filter((part) => each[part][0] >= least).map((part) => rate(each[part])));
  const most = roundUp(Math.max(...rates(classes, 100), ...rates(bins.filter((bin) => bin.kind === "ordinary"), 20), 0.001));
  const widest = roundUp(Math.max(...classes.flatMap((each) => PARTS.map((part) => share(each, part))), 0.001));
  const y = (value) => TOP + RATES * (1 - Math.min(value / most, 1));
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${BOTTOM + LABELS}`);

  const spans = bins.map((bin, place) => [bin, classes.findIndex((each) => each.bin === place), classes.findLastIndex((each) => each.bin === place) + 1]);
  const filled = spans.filter(([, first]) => first >= 0);
  filled.forEach(([bin, first, end], place) => {
    if (place % 2) add(svg, "rect", { class: "band", x: x(first), y: TOP, width: x(end) - x(first), height: BOTTOM - TOP });
    add(svg, "text", { class: "points", x: (x(first) + x(end)) / 2, y: 14, "text-anchor": "middle" }, bin.points);
    if (place && kind === "text") add(svg, "line", { class: "border", x1: x(first), x2: x(first), y1: TOP - 12, y2: BOTTOM });
  });
  add(svg, "text", { x: 0, y: 14 }, "Points");
  add(svg, "text", { x: 0, y: TOP - 12 }, "Bad rate");
  add(svg, "text", { x: 0, y: BOTTOM - VOLUMES / 2 + 4 }, "Loans");
  const ticks = [0, 0.25, 0.5, 0.75, 1].map((part) => [y(part * most), percent(part * most)]);
  for (const [height, text] of [...ticks, [BOTTOM - VOLUMES, percent(widest, 0)], [BOTTOM, "0%"]]) {
    add(svg, "line", { class: "grid", x1: LEFT, x2: WIDTH - RIGHT, y1: height, y2: height });
    add(svg, "text", { x: LEFT - 6, y: height + 4, "text-anchor": "end" }, text);
  }

  PARTS.forEach((part, side) => {
    const bar = Math.min(0.38 * step, 36);
    classes.forEach((each, place) => {
      const height = (VOLUMES * share(each, part)) / widest, middle = x(place + 0.5);
      add(svg, "rect", { class: `volume ${part}`, x: middle + (side - 1) * bar, y: BOTTOM - height, width: bar, height });
      if (each[part][0]) add(svg, "circle", { class: `dot ${part}`, cx: middle, cy: y(rate(each[part])), r: 3.5 });
    });
    for (const [bin, first, end] of filled.filter(([bin]) => bin[part][0])) {
      add(svg, "line", { class: `level ${part}`, x1: x(first), x2: x(end), y1: y(rate(bin[part])), y2: y(rate(bin[part])) });
    }
  });
  classes.forEach((each, place) => {
    const said = PARTS.map((part) => `${part}: ${count(each[part][0])} loans, ${percent(rate(each[part]), 2)} bad`);
    const area = add(svg, "rect", { class: "hover", x: x(place), y: TOP, width: step, height: BOTTOM - TOP });
    add(area, "title", {}, [each.label, ...said].join("\n"));
    const edge = view.chosen.edges?.[place];
    if (kind === "text") label(svg, x(place + 0.5), each.label.length > 15 ? `${each.label.slice(0, 14)}…` : each.label);
    else if (edge !== undefined) label(svg, x(place + 1), edge.toLocaleString("en", { maximumSignificantDigits: 15 }));
  });
  if (kind === "number") drawCuts(svg, view.chosen, x, step, setCuts);
}

function label(svg, x, text) {
  add(svg, "text", { transform: `translate(${x + 3} ${BOTTOM + 12}) rotate(-40)`, "text-anchor": "end" }, text);
}

function drawCuts(svg, { cuts, edges }, x, step, setCuts) {
  const upright = (group) => {
    add(group, "rect", { x: -6, y: TOP - 22, width: 12, height: BOTTOM - TOP + 22 });
    add(group, "line", { y1: TOP - 12, y2: BOTTOM });
  };
  edges.forEach((edge, place) => {
    const own = cuts.indexOf(edge), group = add(svg, "g", { transform: `translate(${x(place + 1)})` });
    upright(group);
    if (own < 0) {
      group.setAttribute("class", "gap");
      add(group, "title", {}, `Split at ${edge}`);
      group.onclick = () => setCuts([...cuts, edge]);
      return;
    }
    const low = own ? edges.indexOf(cuts[own - 1]) + 1 : 0;
    const high = own + 1 < cuts.length ? edges.indexOf(cuts[own + 1]) - 1 : edges.length - 1;
    const within = (to) => Math.max(low, Math.min(high, to));
    const move = (to) => to !== place && setCuts(cuts.with(own, edges[to]));
    const remove = () => setCuts(cuts.toSpliced(own, 1));
    const slider = { role: "slider", "aria-label": `Cut ${own + 1}`, "aria-valuemin": edges[low], "aria-valuemax": edges[high] };
    for (const [name, value] of Object.entries({ ...slider, id: `handle-${own}`, class: "cut", tabindex: 0, "aria-valuenow": edge })) {
      group.setAttribute(name, value);
    }
    add(group, "circle", { cy: TOP - 14, r: 6 });
    group.ondblclick = remove;
    group.onkeydown = (event) => {
      const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (way) move(within(place + way));
      else if (event.key === "Delete" || event.key === "Backspace") remove();
      else return;
      event.preventDefault();
    };
    group.onpointerdown = (down) => {
      const scale = WIDTH / svg.getBoundingClientRect().width;
      const reached = (event) => within(place + Math.round(((event.clientX - down.clientX) * scale) / step));
      group.setPointerCapture(down.pointerId);
      group.onpointermove = (event) => group.setAttribute("transform", `translate(${x(reached(event) + 1)})`);
      group.onpointerup = (event) => {
        group.onpointermove = group.onpointerup = null;
        move(reached(event));
      };
    };
  });
}
