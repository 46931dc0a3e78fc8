// The page keeps no card of its own: each edit goes to the server, and its answer is drawn whole.

import { PARTS, count, drawChart, percent, rate } from "./chart.js";

if (location.hash) sessionStorage.token = location.hash.slice(1);
history.replaceState(null, "", "/");

const $ = (id) => document.getElementById(id);
const dialog = document.querySelector("dialog");
const HELP = {
  number: "Drag a cut to move it, click between two classes to split, double-click a cut to merge. On a cut, the arrow keys move it and Delete merges.",
  text: "A trend runs along the bins in the order shown.",
};
let view, busy = false;

const fixed = (number, digits, signDisplay = "negative") =>
  number.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay });

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function tell(text, isError = false) {
  $("message").textContent = text;
  $("message").className = isError ? "error" : "";
}

async function call(path, request = {}) {
  if (busy) return null;
  busy = true;
  document.body.setAttribute("aria-busy", "true");
  try {
    const body = JSON.stringify({ revision: view?.revision, name: view?.chosen.name, ...request });
    const answer = await (await fetch(path, { method: "POST", headers: { "X-Token": sessionStorage.token ?? "" }, body })).json();
    tell(answer.error ?? "", true);
    if (answer.chosen) draw(answer);
    return answer.error ? null : answer;
  } catch {
    tell("The editor does not answer. See the terminal in which scorecard edit runs.", true);
    return null;
  } finally {
    busy = false;
    document.body.setAttribute("aria-busy", "false");
  }
}

const edit = (action, value) => call("edit", { action, value });
const setCuts = (cuts) => edit("cuts", cuts);
const regroup = (home) => edit("groups", view.chosen.classes.map(home));

function draw(answer) {
  view = answer;
  const focused = document.activeElement?.id, chosen = view.chosen;
  drawHeader();
  drawLists();
  $("title").replaceChildren(chosen.title, element("small", {}, `IV ${chosen.iv.toFixed(3)}`));
  for (const id of ["trend", "specials"]) $(id).parentNode.hidden = chosen.kind === "grid";
  $("new-cut").parentNode.hidden = chosen.kind !== "number";
  $("cut-head").textContent = chosen.kind === "number" ? "Cut" : "";
  $("trend").value = chosen.trend;
  $("specials").value = (chosen.specials ?? []).join("; ");
  $("new-cut").value = "";
  $("figure").hidden = !chosen.classes.length;
  $("help").textContent = HELP[chosen.kind];
  if (chosen.classes.length) drawChart($("chart"), view, setCuts);
  $("bins").tBodies[0].replaceChildren(...chosen.bins.map(binRow));
  drawRegrouping();
  if (focused) ($(focused) ?? document.querySelector("[aria-current]")).focus();
}

function drawHeader() {
  document.title = $("project").textContent = `${view.project}: bin editor`;
  const edits = view.edits === 1 ? "1 edit" : `${view.edits} edits`;
  const state = view.saved ? `As saved in ${view.file}` : view.edits ? `${edits}, not saved` : "The bins that a retrain would give";
  $("state").textContent = [view.month && `Data as of ${view.month}`, state].filter(Boolean).join(" · ");
  for (const part of PARTS) {
    const change = view.gini[part] - view.gini_at_first[part], sample = view[part];
    const since = view.edits ? fixed(change, 3, "exceptZero") : "";
    $(`gini-${part}`).replaceChildren(view.gini[part].toFixed(3), element("small", { title: "Since you began" }, since));
    const name = part === "training" ? "Training" : "Holdout";
    $(`key-${part}`).textContent = `${name}${sample.months && `, ${sample.months}`}: ${count(sample.loans)} loans, ${count(sample.bads)} bad`;
  }
  $("undo").disabled = !view.edits;
  $("review").disabled = view.saved;
  const learns = "Points, WoE and IV learn from the holdout too. The Ginis are of points fitted without it, but the bins have seen it, which flatters the holdout Gini. ";
  $("basis").textContent = `${view.learns_from_holdout ? learns : ""}Points allow for the other characteristics. Bins whose bad rates go against the trend get equal points.`;
}

function drawLists() {
  const item = (each, id, text, onclick) => {
    const button = element("button", { id, onclick }, text, element("span", {}, each.iv?.toFixed(3) ?? ""));
    if (each.name === view.chosen.name) button.setAttribute("aria-current", "true");
    return element("li", {}, button);
  };
  $("inside").replaceChildren(...view.characteristics.map((each) => item(each, `in-${each.name}`, each.title, () => call("view", { name: each.name }))));
  $("outside").replaceChildren(...view.others.map((each) => item(each, `out-${each.name}`, `Add ${each.title}`, () => call("edit", { action: "add", name: each.name }))));
}

function binRow(bin, place) {
  const { cuts, kind, bins } = view.chosen, last = bins[place + 1]?.kind !== "ordinary" || kind === "grid";
  const cell = (content, more = "") => element("td", { className: `number ${more}` }, content);
  const figures = PARTS.flatMap((part) => [
    cell(percent(bin[part][0] / view[part].loans), "part"), cell(count(bin[part][1])), cell(percent(rate(bin[part]), 2)),
  ]);
  const merge = () => (kind === "number" ? setCuts(cuts.toSpliced(place, 1)) : regroup((each) => (each.bin === place + 1 ? place : each.bin)));
  const button = last ? "" : element("button", { id: `merge-${place}`, onclick: merge }, "Merge with next");
  const onchange = (event) => setCuts(cuts.with(place, event.target.value));
  const cut = last || kind !== "number" ? "" : element("input", { id: `cut-${place}`, value: cuts[place], ariaLabel: `Upper end of bin ${place + 1}`, onchange });
  const name = kind === "text" && bin.kind === "ordinary" ? `${place + 1}. ${bin.label}` : bin.label;
  return element("tr", {}, element("th", { scope: "row" }, name), cell(cut), cell(bin.points, "points"), cell(fixed(bin.woe, 2)), ...figures, cell(button));
}

function drawRegrouping() {
  const { classes, bins, kind } = view.chosen, size = bins.filter((bin) => bin.kind === "ordinary").length;
  $("regroup").hidden = kind !== "text";
  $("regroup").lastElementChild.replaceChildren(...(kind === "text" ? classes : []).map((each) => {
    const options = Array.from({ length: size }, (_, place) => new Option(`Bin ${place + 1}`, place, false, place === each.bin));
    const onchange = (event) => regroup((other) => (other === each ? Number(event.target.value) : other.bin));
    const choice = element("select", { id: `move-${each.label}`, onchange }, ...options, new Option("A new bin", each.bin + 0.5));
    return element("label", {}, each.label, choice);
  }));
}

$("undo").onclick = () => edit("undo");
$("drop").onclick = () => edit("drop");
$("trend").onchange = (event) => edit("trend", event.target.value);
$("specials").onchange = (event) => edit("specials", event.target.value.split(";").map((each) => each.trim()).filter(Boolean));
$("new-cut").onchange = (event) => event.target.value && setCuts([...view.chosen.cuts, event.target.value]);
$("cancel").onclick = () => dialog.close();
$("review").onclick = async () => {
  const answer = await call("review");
  if (!answer) return;
  $("saving").textContent = `The change to ${view.file}`;
  $("moved").hidden = !answer.points_moved;
  const lines = answer.change.split("\n").map((line) => element({ "+": "ins", "-": "del" }[line[0]] ?? "span", {}, line.startsWith("@@") ? "…" : line));
  $("change").replaceChildren(...lines);
  dialog.showModal();
};
$("save").onclick = async () => {
  dialog.close();
  if (await call("save")) tell(`Saved. To register this card, run: scorecard retrain${view.month ? ` --as-of ${view.month}` : ""}`);
};
document.onkeydown = (event) => {
  const typing = event.target.matches("input") || dialog.open;
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !typing && view?.edits) edit("undo");
};
window.onbeforeunload = (event) => void (view?.edits && !view.saved && event.preventDefault());
call("view");
