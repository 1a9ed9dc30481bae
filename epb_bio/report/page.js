// The page's state: which test, which cut-offs, which rows and which feature.
const page = JSON.parse(byId("data").textContent);
const pools = new Map();
// `picked` is the name of a feature that the reader chose. It stays chosen in the other tests.
let test, listed, first, sorting, chosen, picked;
// Likewise `pickedSet` is the name of a gene set, and `marked` has its rows in this test.
let pickedSet, marked = new Set();

const statistic = (name) => test.statistics.find((column) => column.name === name)?.values;
const alpha = () => Math.max(Math.min(Number(byId("fdr").value || page.alpha), Number(byId("fdr").max)), 0);
const least = () => Math.max(Number(byId("lfc").value), 0);
const query = () => byId("search").value.trim().toLowerCase();
const dotSize = () => (test.rows.length > 1000 ? 3.5 : 5);
const sampleColumn = (id) => test.samples.columns[byId(id).selectedIndex];
const below = (values) => { const cut = alpha(); return (row) => values[row] !== null && values[row] <= cut; };
const linked = { tip: (row) => `${clipped(test.nameOf(row), 60)}: adjusted p ${short(statistic("adj.P.Val")[row])}`, click: choose };

// A menu keeps the reader's choice, if it still has it.
function offer(id, names, otherwise) {
  const menu = byId(id), chosenAt = names.indexOf(menu.dataset.choice);
  menu.replaceChildren(...names.map((name) => element("option", name)));
  menu.selectedIndex = chosenAt < 0 ? names.indexOf(otherwise) : chosenAt;
}

// Messages put code between backticks.
function withCode(node) {
  node.replaceChildren(...node.textContent.split(/`([^`]*)`/).map((part, k) => (k % 2 ? element("code", part) : part)));
  return node;
}

function valuesOf(row) {
  if (!pools.has(test.pool)) {
    const text = atob(page.pools[test.pool]), bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    pools.set(test.pool, new Float32Array(bytes.buffer));
  }
  const n = test.samples.ids.length;
  return pools.get(test.pool).subarray(test.places[row] * n, (test.places[row] + 1) * n);
}

function isFound() {
  const significant = below(statistic("adj.P.Val")), size = least();
  return (row) => significant(row) && Math.abs(test.sizes[row]) >= size;
}

// The sets of rows that the table can list.
function lists() {
  const ours = below(statistic("adj.P.Val")), theirs = below(statistic(LIMMA));
  const basic = [["all features", () => true], ["those within the cut-offs", isFound()]];
  if (marked.size) basic.push([IN_SET, (row) => marked.has(row)]);
  return !statistic(LIMMA) ? basic : [...basic,
    [`those that only ${test.method} finds`, (row) => ours(row) && !theirs(row)],
    ["those that only limma finds", (row) => theirs(row) && !ours(row)]];
}

function showTest(number) {
  const section = page.sections[number];
  test = opened(section, page.catalogues[section.catalogue]);
  [sorting, chosen] = [null, Math.max(test.texts[0].values.indexOf(picked), 0)];
  document.querySelectorAll(".choice").forEach((choice, k) => choice.classList.toggle("chosen", k === number));
  if (byId("test")) [byId("test").selectedIndex, byId("name").textContent] = [number, test.name];
  for (const id of ["answer", "summary", "missing", "variances", "certificate", "thinned"]) byId(id).textContent = test[id];
  for (const [id, text] of Object.entries(test.captions)) byId(id).querySelector(".caption").textContent = text;
  byId("key").replaceChildren(...test.columns.flatMap(({ name }) => (
    Object.hasOwn(test.key, name) ? [element("strong", name), `: ${test.key[name]}. `] : [])));
  const references = [...new Set([test.methods, test.sets?.methods].flatMap((methods) => methods?.references ?? []))].sort();
  byId("references").replaceChildren(...references.map((text) => element("li", text)));
  byId("notes").replaceChildren(...test.notes.map((text) => withCode(element("li", text))));
  byId("own-warnings")?.replaceChildren(...test.warnings.map((text) => withCode(element("li", text))));
  byId("noted").hidden = !test.notes.length;
  if (byId("sets")) showSets(test, (name) => pickSet(name === pickedSet ? undefined : name));
  markSet();
  byId("fdr").max = test.thinned ? page.alpha : 1;
  byId("samples").hidden = !test.samples && !test.libraries;
  byId("sample-controls").hidden = byId("map").hidden = byId("gene").hidden = !test.samples;
  byId("sizes").hidden = !test.libraries;
  byId("ma").hidden = !statistic("AveExpr");
  if (test.samples) for (const id of ["colour", "by"]) offer(id, test.samples.columns.map(({ name }) => name), test.samples.shownBy);
  showSamples();
  drawFit(test);
  update();
}

function markSet() {
  const set = setIn(test, pickedSet) ?? borrowedSet(test, pickedSet);
  marked = new Set(set?.members);
  if (byId("sets")) showMarked(pickedSet, set);
  offer("which", lists().map(([name]) => name), "all features");
}

function pickSet(name) {
  pickedSet = name;
  // A set may have no gene in the first page of all features, so the table turns to its genes.
  if (name !== undefined) byId("which").dataset.choice = IN_SET;
  markSet();
  update();
}

function showSamples() {
  if (test.samples) drawMap(test, sampleColumn("colour"), byId("named").checked);
  if (test.libraries) drawSizes(test, test.samples ? sampleColumn("colour") : test.libraries.groups);
}

function list() {
  listed = test.rows.filter(lists()[byId("which").selectedIndex][1]);
  if (query()) listed = searched(listed, test.texts, query());
  if (sorting) {
    const { values } = sorting.column;
    const order = (a, b) => (a === null) - (b === null) || sorting.sign * (a < b ? -1 : a > b);
    listed.sort((a, b) => order(values[a], values[b]));
  }
  first = 0;
}

function update() {
  list();
  if (listed.length && !listed.includes(chosen)) chosen = listed[0];
  const size = least() ? ` and a log fold change of at least ${least()} in size` : "";
  byId("methods").textContent = `${test.methods.text} Features with an adjusted p-value of at most ${alpha()}${size} were called significant.`;
  if (test.sets) byId("methods").append(` ${test.sets.methods.text}`);
  showLimma();
  showChosen();
}

function choose(row) {
  [chosen, picked] = [row, test.texts[0].values[row]];
  if (listed.includes(row)) first = Math.floor(listed.indexOf(row) / PER_PAGE) * PER_PAGE;
  showChosen();
}

function showChosen() {
  const row = chosen, at = (name) => short(statistic(name)[row]), has = test.samples && test.places[row] >= 0;
  const sizes = test.estimates === 1 ? `logFC ${at("logFC")}, 95% interval ${at("CI.L") || "−∞"} to ${at("CI.R") || "∞"}` : `F ${at("F")}`;
  const outcome = test.status[row] ? `not tested (${test.status[row]}).` : `${sizes}; adjusted p ${at("adj.P.Val")}.`;
  const lack = test.samples && !test.status[row] ? " To stay small, the page has the values of only the strongest features." : "";
  byId("gene").style.visibility = has ? "" : "hidden";
  byId("by-label").hidden = !has;
  const summary = has ? drawGene(test, test.nameOf(row), valuesOf(row), sampleColumn("by")) : lack;
  byId("detail").replaceChildren(element("strong", test.nameOf(row)), `: ${outcome}${summary}`);
  showTable();
  showPoints();
}

function sortBy(column) {
  sorting = { column, sign: sorting?.column === column ? -sorting.sign : 1 };
  list();
  showTable();
}

function showTable() {
  const shown = listed.slice(first, first + PER_PAGE);
  const columns = test.columns.filter(({ values }) => values !== test.status || shown.some((row) => values[row]));
  byId("features").tHead.replaceChildren(holding("tr", columns.map((column) => holding("th", [element("button", column.name)], {
    className: kindOf(column), onclick: () => sortBy(column),
    ariaSort: sorting?.column !== column ? null : sorting.sign > 0 ? "ascending" : "descending",
  }))));
  byId("features").tBodies[0].replaceChildren(...shown.map((row) => holding("tr", columns.map((column) => cellOf(column, row)), {
    className: [row === chosen && "chosen", marked.has(row) && "member"].filter(Boolean).join(" "), onclick: () => choose(row),
  })));
  const which = lists()[byId("which").selectedIndex][0] + (test.thinned ? " in this page" : "") + (query() ? ` that match “${query()}”` : "");
  byId("count").textContent = shown.length ? `${whole(first + 1)}–${whole(first + shown.length)} of ${whole(listed.length)}: ${which}`
    : `None of ${which}.`;
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PER_PAGE >= listed.length;
}

function showPoints() {
  const p = statistic("P.Value"), average = statistic("AveExpr"), found = isFound();
  const tested = (rows) => rows.filter((row) => p[row] !== null), all = test.rows.filter(found);
  const sides = test.sides.length === 1 ? [all] : [true, false].map((isUp) => all.filter((row) => test.sizes[row] > 0 === isUp));
  const series = (point) => [
    dots("", tested(test.rows).filter((row) => !found(row)).map(point), GREY, dotSize()),
    ...sides.map((rows, k) => dots(test.sides[k], rows.map(point), COLOURS[k], dotSize() + 1.5)),
    ...(marked.size ? [diamonds("In the set", [...marked].map(point))] : []),
    rings(query() && listed.length < 500 ? tested(listed).map(point) : [], 8),
    rings(tested([chosen]).map(point), 15),
  ];
  const change = axis(test.change, { scale: false });
  draw("volcano", change, axis("−log10 p", { scale: false }), series((row) => [test.sizes[row], height(p[row]), row]), linked);
  if (average) draw("ma", axis("Average expression"), change, series((row) => [average[row], test.sizes[row], row]), linked);
  const counts = sides.map((rows, k) => `${test.sides[k]}: ${whole(rows.length)}.`).join(" ");
  byId("found").textContent = least()
    ? `At FDR ${alpha()}, and |logFC| at least ${least()}. ${counts} The FDR is that of the list before the cut-off on logFC.`
    : `At FDR ${alpha()}. ${counts}`;
}

function onChoice(id, show) {
  byId(id).onchange = ({ target }) => { target.dataset.choice = target.selectedOptions[0].textContent; show(); };
}

onChoice("which", update);
onChoice("colour", showSamples);
onChoice("by", showChosen);
byId("fdr").oninput = byId("lfc").oninput = update;
byId("search").oninput = () => { list(); if (query() && listed.length) choose(listed[0]); else showChosen(); };
if (byId("sets")) byId("unmark").onclick = () => {
  // This button is about to be hidden, and would take the keyboard's focus with it.
  (document.querySelector("#sets .chosen:not([hidden]) button") ?? byId("fdr")).focus({ preventScroll: true });
  pickSet(undefined);
};
byId("named").onchange = showSamples;
// Many names, or long ones, would hide each other.
const sampleNames = shortNames(page.sections[0].samples?.ids ?? [""]);
byId("named").checked = sampleNames.length <= 12 && sampleNames.every((name) => name.length <= 6);
byId("previous").onclick = () => { first -= PER_PAGE; showTable(); };
byId("next").onclick = () => { first += PER_PAGE; showTable(); };
byId("download").onclick = () => download(test.name, test.columns, listed);
if (byId("test")) byId("test").onchange = ({ target }) => showTest(target.selectedIndex);
document.querySelectorAll(".choice").forEach((choice, number) => { choice.onclick = () => showTest(number); });
document.querySelectorAll("#warnings li, .message").forEach(withCode);
onresize = onafterprint = () => resizeCharts(false);
onbeforeprint = () => resizeCharts(true);
showTest(0);
