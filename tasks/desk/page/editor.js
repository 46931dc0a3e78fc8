// The page keeps no card of its own: each edit goes to the server, and its answer is drawn whole.

import { inTurn, isBusy, post, takeToken } from "./calls.js";
import { PARTS, count, drawChart, percent, points, rate } from "./chart.js";
import { isTypedIn, keepingFocus, onEntry, show } from "./fields.js";

const $ = (id) => document.getElementById(id);
const HELP = {
  number: "Drag a cut to move it, click between two classes to split, double-click a cut to merge. On a cut, the arrow keys move it and Delete merges.",
  text: "A trend runs along the bins in the order shown.",
};
const ASKED = {
  barred: (title, file) => [`${title} is barred in ${file}`, "Adding it lifts the bar when you save. Make sure that you know why it was barred.", "Add it anyway"],
  forced: (title, file) => [`${file} says that ${title} must be in the card`, "Dropping it takes that rule away when you save.", "Drop it anyway"],
};
let view;

const fixed = (number, digits, signDisplay = "negative") =>
  number.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay });

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function tell(text, isError = false) {
  $("said").textContent = text;
  $("message").className = isError ? "error" : "";
  $("message").hidden = !text;
}

const refusal = () => ($("message").className === "error" ? $("said").textContent : "");

// An error stays on the page until the next edit is made.
async function call(path, request = {}) {
  const answer = await post(path, { revision: view?.revision, name: view?.chosen.name, ...request });
  if (answer.error) tell(answer.error, true);
  if (answer.chosen) draw(answer);
  return answer.error ? null : answer;
}

function edit(action, value, name = view.chosen.name) {
  if (!isBusy()) tell("");
  inTurn(() => call("edit", { action, name, value }));
}

// Earlier edits may still be on their way, so the new bins are worked out when their turn has come.
function editBins(action, changed) {
  const { name, title } = view.chosen;
  if (!isBusy()) tell("");
  inTurn(async () => {
    const shown = view.chosen.name;
    if (shown !== name) await call("view", { name });
    const value = view.chosen.name === name && changed(view.chosen);
    if (value) await call("edit", { action, name, value });
    else tell(`The bins of ${title} had changed meanwhile, so your last edit was not made.`, true);
    if (shown !== name) await call("view", { name: shown });
  });
}

const withCut = (cut, changed) => editBins("cuts", ({ cuts }) => cuts.includes(cut) && changed(cuts, cuts.indexOf(cut)));
const cutting = {
  split: (at) => editBins("cuts", ({ cuts }) => (cuts.includes(at) ? cuts : [...cuts, at])),
  move: (cut, to) => withCut(cut, (cuts, place) => cuts.with(place, to)),
  remove: (cut) => withCut(cut, (cuts, place) => cuts.toSpliced(place, 1)),
  step: (place, way) => editBins("cuts", ({ cuts, edges }) => {
    const to = edges[edges.indexOf(cuts[place]) + way];
    return to === undefined || cuts.includes(to) ? cuts : cuts.with(place, to);
  }),
};

// A bin is known by one of its categories, for its number may change.
function regroup(one, other, home) {
  editBins("groups", ({ classes }) => {
    const found = [one, other].map(({ key }) => classes.find((each) => each.key === key));
    return found.every(Boolean) && classes.map((each) => home(each, ...found));
  });
}

function addOrDrop(action, { name, title, mark }) {
  if (mark !== { add: "barred", drop: "forced" }[action]) return edit(action, null, name);
  [$("question").textContent, $("consequence").textContent, $("confirm").textContent] = ASKED[mark](title, view.file);
  $("confirm").onclick = () => ($("asking").close(), edit(action, "confirmed", name));
  $("asking").showModal();
}

// The second click of a double click would fall on whatever has taken the button's place.
const once = (act) => (event) => event.detail > 1 || act();

function draw(answer) {
  const fallbacks = document.activeElement.closest("main") ? ["#new-cut", "#trend", "#drop"] : [];
  keepingFocus(() => {
    const isSameSubject = view?.chosen.name === answer.chosen.name;
    view = answer;
    drawHeader();
    drawSegments();
    drawLists();
    drawChosen(view.chosen);
    return isSameSubject;
  }, [...fallbacks, "#inside [aria-current]"]);
}

function drawChosen(chosen) {
  document.querySelector("main").hidden = false;
  $("title").replaceChildren(chosen.title, " ", element("small", {}, `IV ${chosen.iv.toFixed(3)}`));
  for (const id of ["trend", "specials"]) $(id).parentNode.hidden = !chosen.classes.length;
  $("new-cut").parentNode.hidden = chosen.kind !== "number";
  $("cut-head").textContent = chosen.kind === "number" ? "Cut" : "";
  $("trend").value = chosen.trend;
  show($("specials"), (chosen.specials ?? []).join("; "));
  show($("new-cut"), "");
  $("figure").hidden = !chosen.classes.length;
  $("help").textContent = HELP[chosen.kind];
  if (chosen.classes.length) drawChart($("chart"), view, cutting);
  $("bins").tBodies[0].replaceChildren(...chosen.bins.map(binRow));
  drawRegrouping();
  for (const each of document.querySelectorAll("#drop, #outside button")) each.disabled = Boolean(view.why_fixed);
}

function drawHeader() {
  document.title = $("project").textContent = `${view.project}: bin editor`;
  const edits = view.edits === 1 ? "1 edit" : `${view.edits} edits`;
  const unsaved = view.edits ? `${edits}, not saved` : "Not saved";
  const state = view.saved ? `As saved in ${view.file}` : view.unsaved_work ? unsaved : "The bins that a retrain would give";
  $("state").textContent = [view.month && `Data as of ${view.month}`, state].filter(Boolean).join(" · ");
  for (const part of PARTS) {
    const change = view.gini[part] - view.gini_at_first[part], sample = view[part];
    const since = view.edits ? fixed(change, 3, "exceptZero") : "";
    $(`gini-${part}`).replaceChildren(view.gini[part].toFixed(3), element("small", { title: "Since you began" }, since));
    const name = part === "training" ? "Training" : "Holdout";
    $(`key-${part}`).textContent = `${name}${sample.months && `, ${sample.months}`}: ${count(sample.loans)} loans, ${count(sample.bads)} bad`;
    $(`part-${part}`).textContent = sample.weighted ? `${name}, weighted` : name;
  }
  // Neither is disabled, since a click may come just after a typed edit that has not been answered yet.
  $("undo").classList.toggle("idle", !view.edits);
  $("review").classList.toggle("main", !view.saved);
  const learns = "Points, WoE and IV learn from the holdout too. The Ginis are of points fitted without it, but the bins have seen it, which flatters the holdout Gini. ";
  $("basis").textContent = `${view.learns_from_holdout ? learns : ""}Points allow for the other characteristics. Bins whose bad rates go against the trend get equal points.`;
}

function drawSegments() {
  const own = view.segments.find((each) => each.name === view.segment), where = own ? own.name : "the card";
  $("segments").hidden = $("segment").hidden = !own;
  $("outside-iv").hidden = Boolean(own);
  $("inside-head").textContent = `In ${where}`;
  $("outside-head").textContent = `Not in ${where}`;
  $("drop").textContent = `Drop from ${where}`;
  if (!own) return;
  $("segments").lastElementChild.replaceChildren(...view.segments.map((each) => {
    const name = `${each.name}: ${view.chosen.name.slice(own.name.length + 2)}`, onclick = () => inTurn(() => call("view", { name }));
    const share = element("span", { className: "iv" }, percent(each.share));
    return element("li", {}, element("button", { id: `segment-${each.name}`, onclick, ariaCurrent: each === own ? "true" : null }, each.name, share));
  }));
  const first = own === view.segments[0] ? "" : ", unless they are in a segment above";
  const who = own.condition ? ["applicants with ", element("code", {}, own.condition), first] : ["all other applicants"];
  const reach = view.why_fixed ?? "An edit changes the bins of this segment alone; only a number's special values hold for all. The Ginis are the whole card's.";
  $("segment").replaceChildren(element("b", {}, own.name), ": ", ...who, `. Base points: ${points(own.base_points)}. ${reach}`);
}

function drawLists() {
  const item = (each, id, text, onclick) => {
    const name = element("span", {}, text, ...(each.mark ? [" ", element("em", { className: "mark" }, each.mark)] : []));
    const button = element("button", { id, onclick }, name, element("span", { className: "iv" }, each.iv?.toFixed(3) ?? ""));
    if (each.name === view.chosen.name) button.setAttribute("aria-current", "true");
    return element("li", {}, button);
  };
  $("inside").replaceChildren(...view.characteristics.map((each) => item(each, `in-${each.name}`, each.title, () => inTurn(() => call("view", { name: each.name })))));
  $("outside").replaceChildren(...view.others.map((each) => item(each, `out-${each.name}`, `Add ${each.title}`, once(() => addOrDrop("add", each)))));
}

const firstIn = (bin) => view.chosen.classes.find((each) => each.bin === bin);

function binRow(bin, place) {
  const { cuts, edges, edge_titles, kind, bins } = view.chosen, last = bins[place + 1]?.kind !== "ordinary" || kind === "grid";
  const cell = (content, more = "") => element("td", { className: `number ${more}` }, content);
  const figures = PARTS.flatMap((part) => [
    cell(percent(bin[part][0] / view[part].weight), "part"), cell(count(bin[part][1])), cell(percent(rate(bin[part]), 2)),
  ]);
  const joined = (each, own, next) => (each.bin === next.bin ? own.bin : each.bin);
  const merge = () => (kind === "number" ? cutting.remove(cuts[place]) : regroup(firstIn(place), firstIn(place + 1), joined));
  const button = last ? "" : element("button", { id: `merge-${place}`, onclick: once(merge) }, "Merge with next");
  let cut = "";
  if (!last && kind === "number") {
    cut = show(element("input", { id: `cut-${place}`, ariaLabel: `Upper end of bin ${place + 1}` }), edge_titles[edges.indexOf(cuts[place])]);
    onEntry(cut, (text) => cutting.move(cuts[place], text));
  }
  const name = kind === "text" && bin.kind === "ordinary" ? `${place + 1}. ${bin.label}` : bin.label;
  return element("tr", {}, element("th", { scope: "row" }, name), cell(cut), cell(points(bin.points), "points"), cell(fixed(bin.woe, 2)), ...figures, cell(button));
}

function drawRegrouping() {
  const { classes, bins, kind } = view.chosen, size = bins.filter((bin) => bin.kind === "ordinary").length;
  $("regroup").hidden = kind !== "text";
  $("regroup").lastElementChild.replaceChildren(...(kind === "text" ? classes : []).map((own) => {
    const options = Array.from({ length: size }, (_, place) => new Option(`Bin ${place + 1}`, place, false, place === own.bin));
    const onchange = ({ target: { value } }) => {
      const [host, beyond] = value === "new" ? [own, 0.5] : [firstIn(Number(value)), 0];
      regroup(own, host, (each, moved, to) => (each === moved ? to.bin + beyond : each.bin));
    };
    return element("label", {}, own.label, element("select", { id: `move-${own.key}`, onchange }, ...options, new Option("A new bin", "new")));
  }));
}

async function review() {
  const refused = refusal(), answer = await call("review");
  if (!answer) return;
  if (answer.saved) return refused || tell(`There is nothing to save: ${view.file} gives this card.`);
  $("saving").textContent = `The change to ${view.file}`;
  $("refused").textContent = refused && `This was refused: ${refused}`;
  $("merged").hidden = !answer.file_changed;
  $("moved").hidden = !answer.points_moved;
  const lines = answer.change.split("\n").map((line) => element({ "+": "ins", "-": "del" }[line[0]] ?? "span", {}, line.startsWith("@@") ? "…" : line));
  $("change").replaceChildren(...lines);
  $("reviewing").showModal();
}

function open() {
  takeToken();
  tell("");
  inTurn(() => call("view"));
}

$("undo").onclick = () => view && edit("undo");
$("drop").onclick = once(() => addOrDrop("drop", view.characteristics.find((each) => each.name === view.chosen.name)));
$("trend").onchange = (event) => edit("trend", event.target.value);
onEntry($("specials"), (text) => edit("specials", text.split(";").map((each) => each.trim()).filter(Boolean)));
onEntry($("new-cut"), (text) => {
  if (text.trim()) cutting.split(text);
  show($("new-cut"), "");
});
$("review").onclick = once(() => inTurn(review));
$("save").onclick = () => {
  $("reviewing").close();
  inTurn(async () => {
    if (await call("save")) tell(`Saved. To register this card, run: scorecard retrain${view.month ? ` --as-of ${view.month}` : ""}`);
  });
};
$("dismiss").onclick = () => tell("");
for (const button of document.querySelectorAll("dialog .cancel")) button.onclick = () => button.closest("dialog").close();
document.onkeydown = (event) => {
  const isUndo = (event.ctrlKey || event.metaKey) && !event.shiftKey && event.key.toLowerCase() === "z";
  if (!isUndo || !view || isTypedIn(event.target) || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  edit("undo");
};
window.onbeforeunload = (event) => void (view?.unsaved_work && event.preventDefault());
window.onresize = () => view?.chosen.classes.length && keepingFocus(() => drawChart($("chart"), view, cutting), []);
window.onhashchange = open;
open();
