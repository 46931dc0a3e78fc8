// A characteristic's fine classes: bad rate above, volume below, and the cuts as handles.
// It is drawn in pixels and never shrunk: on a narrow screen it scrolls.

const LEFT = 52, RIGHT = 14, TOP = 46, RATES = 210, GAP = 26, VOLUMES = 70, LINE = 17, LONGEST_LABEL = 18;
const BOTTOM = TOP + RATES + GAP + VOLUMES;
export const PARTS = ["training", "holdout"];

export const percent = (share, digits = 1) => (Number.isFinite(share) ? `${(100 * share).toFixed(digits)}%` : "–");
export const count = (number) => Math.round(number).toLocaleString("en");
export const points = (number) => String(Number(number.toFixed(1)));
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

export function drawChart(svg, view, cutting) {
  const { classes, bins, kind } = view.chosen;
  const spans = bins.map((bin, place) => [bin, classes.findIndex((each) => each.bin === place), classes.findLastIndex((each) => each.bin === place) + 1]);
  const filled = spans.filter(([, first]) => first >= 0);
  const room = (bin) => 7.5 * points(bin.points).length + 3; // The points of two neighbours must not touch.
  const narrowest = Math.max(18, ...filled.slice(1).map(([bin, , end], place) => (room(bin) + room(filled[place][0])) / (end - filled[place][1])));
  const width = Math.max(svg.parentNode.clientWidth, LEFT + RIGHT + narrowest * classes.length);
  const step = (width - LEFT - RIGHT) / classes.length, x = (place) => LEFT + place * step;
  const share = (each, part) => each[part][0] / view[part].weight || 0;
  // A class of a few loans must not set the scale.
  const rates = (rows, least) => rows.flatMap((each) => PARTS.filter((part) => each[part][0] >= least).map((part) => rate(each[part])));
  const most = roundUp(Math.max(...rates(classes, 100), ...rates(bins.filter((bin) => bin.kind === "ordinary"), 20), 0.001));
  const widest = roundUp(Math.max(...classes.flatMap((each) => PARTS.map((part) => share(each, part))), 0.001));
  const y = (value) => TOP + RATES * (1 - Math.min(value / most, 1));
  svg.replaceChildren();
  svg.setAttribute("width", width);

  filled.forEach(([bin, first, end], place) => {
    if (place % 2) add(svg, "rect", { class: "band", x: x(first), y: TOP, width: x(end) - x(first), height: BOTTOM - TOP });
    add(svg, "text", { class: "points", x: (x(first) + x(end)) / 2, y: 14, "text-anchor": "middle" }, points(bin.points));
    if (place && kind === "text") add(svg, "line", { class: "border", x1: x(first), x2: x(first), y1: TOP - 12, y2: BOTTOM });
  });
  add(svg, "text", { x: 0, y: 14 }, "Points");
  add(svg, "text", { x: 0, y: TOP - 15 }, "Bad rate");
  add(svg, "text", { x: 0, y: BOTTOM - VOLUMES / 2 + 4 }, "Loans");
  const ticks = [0, 0.25, 0.5, 0.75, 1].map((part) => [y(part * most), percent(part * most)]);
  for (const [height, text] of [...ticks, [BOTTOM - VOLUMES, percent(widest, 0)], [BOTTOM, "0%"]]) {
    add(svg, "line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: height, y2: height });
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
  });
  const depth = kind === "number" ? labelEdges(svg, view.chosen, x, width) : labelClasses(svg, classes, x, step);
  svg.setAttribute("height", BOTTOM + depth);
  if (kind === "number") drawCuts(svg, view.chosen, x, step, cutting);
}

// The cuts come first, and take a further line where they crowd. Other edges fill the room that is left on the first.
function labelEdges(svg, { cuts, edges, edge_titles }, x, width) {
  const lines = [[]], places = [...edges.keys()], isCut = (place) => cuts.includes(edges[place]);
  for (const place of [...places.filter(isCut), ...places.filter((each) => !isCut(each))]) {
    const text = add(svg, "text", { class: isCut(place) ? "at-cut" : "" }, edge_titles[place]), length = text.getComputedTextLength();
    const from = Math.min(x(place + 1) - length / 2, width - length), to = from + length + 8;
    let line = lines.findIndex((taken) => taken.every(([low, high]) => to <= low || high <= from));
    if (line && !isCut(place)) {
      text.remove();
      continue;
    }
    if (line < 0) line = lines.push([]) - 1;
    lines[line].push([from, to]);
    text.setAttribute("x", from);
    text.setAttribute("y", BOTTOM + 3 + LINE * (line + 1));
  }
  return LINE * lines.length + 10;
}

// Names that are wider than their class stand upright.
function labelClasses(svg, classes, x, step) {
  const short = (label) => (label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL - 1)}…` : label);
  const texts = classes.map((each) => add(svg, "text", {}, short(each.label)));
  const longest = Math.max(...texts.map((text) => text.getComputedTextLength())), fits = longest + 6 <= step;
  texts.forEach((text, place) => {
    text.setAttribute("text-anchor", fits ? "middle" : "end");
    text.setAttribute("transform", fits ? `translate(${x(place + 0.5)} ${BOTTOM + 3 + LINE})` : `translate(${x(place + 0.5) + 4} ${BOTTOM + 8}) rotate(-90)`);
  });
  return fits ? LINE + 10 : longest + 14;
}

function drawCuts(svg, { cuts, edges, edge_titles }, x, step, cutting) {
  const upright = (group) => {
    add(group, "rect", { x: -6, y: TOP - 22, width: 12, height: BOTTOM - TOP + 22 });
    add(group, "line", { y1: TOP - 12, y2: BOTTOM });
  };
  edges.forEach((edge, place) => {
    const own = cuts.indexOf(edge), group = add(svg, "g", { transform: `translate(${x(place + 1)})` });
    upright(group);
    if (own < 0) {
      group.setAttribute("class", "gap");
      add(group, "title", {}, `Split at ${edge_titles[place]}`);
      group.onclick = () => cutting.split(edge);
      return;
    }
    const low = own ? edges.indexOf(cuts[own - 1]) + 1 : 0;
    const high = own + 1 < cuts.length ? edges.indexOf(cuts[own + 1]) - 1 : edges.length - 1;
    const within = (to) => Math.max(low, Math.min(high, to));
    const move = (to) => to !== place && cutting.move(edge, edges[to]);
    const remove = () => cutting.remove(edge);
    const slider = { role: "slider", "aria-label": `Cut ${own + 1}`, "aria-valuemin": edges[low], "aria-valuemax": edges[high], "aria-valuetext": edge_titles[place] };
    for (const [name, value] of Object.entries({ ...slider, id: `handle-${own}`, class: "cut", tabindex: 0, "aria-valuenow": edge })) {
      group.setAttribute(name, value);
    }
    add(group, "circle", { cy: TOP - 14, r: 6 });
    group.ondblclick = remove;
    group.onkeydown = (event) => {
      const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (way) cutting.step(own, way);
      else if (event.key === "Delete" || event.key === "Backspace") remove();
      else return;
      event.preventDefault();
    };
    group.onpointerdown = (down) => {
      const reached = (event) => within(place + Math.round((event.clientX - down.clientX) / step));
      group.setPointerCapture(down.pointerId);
      group.onpointermove = (event) => group.setAttribute("transform", `translate(${x(reached(event) + 1)})`);
      group.onpointerup = group.onpointercancel = (event) => {
        group.onpointermove = group.onpointerup = group.onpointercancel = null;
        if (event.type === "pointerup") move(reached(event));
        else group.setAttribute("transform", `translate(${x(place + 1)})`);
      };
    };
  });
}
