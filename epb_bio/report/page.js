// The page's state: which test, which cut-offs, which rows and which feature.
const page = JSON.parse(byId("data").textContent);
const PER_PAGE = 15;
const pools = new Map();
let test, columns, rows, listed, first, sorting, chosen;

const statistic = (name) => test.statistics.find((column) => column.name === name)?.values;
const alpha = () => Math.min(Number(byId("fdr").value), Number(byId("fdr").max));
const fill = (id, tag, texts) => byId(id).replaceChildren(...texts.map((text) => element(tag, text)));
const sampleColumn = (id) => test.samples.columns[byId(id).selectedIndex];
const below = (values) => { const cut = alpha(); return (row) => values[row] !== null && values[row] <= cut; };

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
  const significant = below(statistic("adj.P.Val")), least = Number(byId("lfc").value);
  return (row) => significant(row) && Math.abs(test.sizes[row]) >= least;
}

// The sets of rows that the table can list.
function lists() {
  const ours = below(statistic("adj.P.Val")), theirs = below(test.limma);
  const own = [["all features", () => true], ["those within the cut-offs", isFound()]];
  return !test.limma ? own : [...own,
    [`those that only ${test.method} finds`, (row) => ours(row) && !theirs(row)],
    ["those that only limma finds", (row) => theirs(row) && !ours(row)]];
}

function showTest(number) {
  test = page.sections[number];
  rows = test.ids.map((_, row) => row);
  // For an F-test, the contrast that is farthest from zero.
  const estimates = test.statistics.slice(0, test.estimates);
  test.sizes = rows.map((row) => estimates.map((own) => own.values[row]).reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a)));
  const extra = [["limma's adj.P.Val", test.limma], ["Variance ratio", test.ratio?.values]];
  columns = [{ name: "Feature", values: test.ids }, ...test.annotation.slice(0, 1), ...test.statistics,
    ...extra.filter(([, values]) => values).map(([name, values]) => ({ name, values, isNumber: true })),
    ...test.annotation.slice(1)];
  if (test.status.some(Boolean)) columns.push({ name: "Not tested", values: test.status });
  [sorting, chosen] = [null, 0];
  document.querySelectorAll(".choice").forEach((choice, k) => choice.classList.toggle("chosen", k === number));
  for (const id of ["name", "answer", "summary", "variances", "certificate", "thinned"]) {
    if (byId(id)) byId(id).textContent = test[id];
  }
  byId("methods").textContent = test.methods.text;
  for (const id of ["warnings", "notes"]) fill(id, "li", test[id]);
  fill("references", "li", test.methods.references);
  fill("which", "option", lists().map(([name]) => name));
  byId("fdr").max = test.thinned ? page.alpha : 1;
  byId("figures").replaceChildren(...test.figures.map(({ caption, png }) => {
    const figure = element("figure", "");
    figure.append(Object.assign(new Image(), { alt: caption, src: `data:image/png;base64,${png}` }), element("figcaption", caption));
    return figure;
  }));
  showSamples();
  drawFit(test);
  update();
}

function showSamples() {
  byId("samples").hidden = byId("by-label").hidden = !test.samples;
  byId("missing").textContent = test.samples ? "" : page.withValues
    ? "This result does not hold the samples' values. So the sample map, each feature's values and limma's test are missing."
    : "The samples' values were left out on request. So the sample map and each feature's values are missing.";
  if (!test.samples) return;
  const names = test.samples.columns.map((column) => column.name);
  for (const id of ["colour", "by"]) {
    fill(id, "option", names);
    byId(id).selectedIndex = names.indexOf(test.samples.shownBy);
  }
  drawSamples(test.samples, sampleColumn("colour"));
}

function update() {
  const query = byId("search").value.trim().toLowerCase(), texts = [columns[0], ...test.annotation];
  const matches = (row) => !query || texts.some(({ values }) => String(values[row] ?? "").toLowerCase().includes(query));
  listed = rows.filter(lists()[byId("which").selectedIndex][1]).filter(matches);
  if (sorting) {
    const { values } = sorting.column;
    const order = (a, b) => (a === null) - (b === null) || sorting.sign * (a < b ? -1 : a > b);
    listed.sort((a, b) => order(values[a], values[b]));
  }
  if (query && listed.length && !listed.includes(chosen)) chosen = listed[0];
  first = 0;
  showLimma();
  choose(chosen);
}

function choose(row) {
  chosen = row;
  if (listed.includes(row) && !listed.slice(first, first + PER_PAGE).includes(row) && !sorting?.isNew) {
    first = Math.floor(listed.indexOf(row) / PER_PAGE) * PER_PAGE;
  }
  if (sorting) sorting.isNew = false;
  showTable();
  showPoints();
  const at = (name) => short(statistic(name)[row]), has = test.samples && test.places[row] >= 0;
  const interval = test.estimates === 1 ? `logFC ${at("logFC")}, 95% interval ${at("CI.L") || "−∞"} to ${at("CI.R") || "∞"}; ` : "";
  const outcome = test.status[row] ? `not tested, for ${test.status[row]}.` : `${interval}adjusted p ${at("adj.P.Val")}.`;
  const lack = test.samples && !test.status[row] ? " To stay small, the page has the values of only the strongest features." : "";
  byId("gene").hidden = !has;
  const spreads = has ? drawGene(test.ids[row], valuesOf(row), test.samples, sampleColumn("by")) : lack;
  byId("detail").replaceChildren(element("strong", test.ids[row]), `: ${outcome}${spreads}`);
}

function showTable() {
  const tableRow = (cells, onclick) => { const row = Object.assign(element("tr", ""), { onclick }); row.append(...cells); return row; };
  const kind = (column) => (column.isNumber ? "number" : "");
  byId("features").tHead.replaceChildren(tableRow(columns.map((column) => {
    const heading = element("th", column.name, kind(column));
    if (sorting?.column === column) heading.ariaSort = sorting.sign > 0 ? "ascending" : "descending";
    heading.onclick = () => { sorting = { column, sign: sorting?.column === column ? -sorting.sign : 1, isNew: true }; update(); };
    return heading;
  })));
  const shown = listed.slice(first, first + PER_PAGE);
  byId("features").tBodies[0].replaceChildren(...shown.map((row) => {
    const cells = columns.map((column) => element("td", short(column.values[row]), kind(column)));
    return Object.assign(tableRow(cells, () => choose(row)), { className: row === chosen ? "chosen" : "" });
  }));
  byId("count").textContent = `${shown.length ? first + 1 : 0}–${first + shown.length} of ${listed.length.toLocaleString("en")}`;
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PER_PAGE >= listed.length;
}

const linked = { tip: (row) => `${test.ids[row]}: adjusted p ${short(statistic("adj.P.Val")[row])}`, click: (row) => choose(row) };

function showPoints() {
  const p = statistic("P.Value"), average = statistic("AveExpr"), found = isFound();
  const tested = (own) => own.filter((row) => p[row] !== null);
  const sides = [1, -1].map((sign) => rows.filter((row) => found(row) && sign * test.sizes[row] > 0));
  const ring = { itemStyle: { color: "transparent", borderColor: "#000", borderWidth: 1.5 }, z: 5, large: false };
  const series = (point) => [
    dots("", tested(rows).filter((row) => !found(row)).map(point), GREY, 3.5),
    ...sides.map((own, k) => dots(test.sides[k], own.map(point), COLOURS[k])),
    dots("", byId("search").value && listed.length < 500 ? tested(listed).map(point) : [], "", 8, ring),
    dots("", tested([chosen]).map(point), "", 15, ring),
  ];
  draw("volcano", axis(test.change), axis("−log10 p"), series((row) => [test.sizes[row], height(p[row]), row]), linked);
  draw("ma", axis("Average expression"), axis(test.change), series((row) => [average[row], test.sizes[row], row]), linked);
  const counts = sides.map((own, k) => `${test.sides[k]}: ${own.length.toLocaleString("en")}.`).join(" ");
  const caveat = Number(byId("lfc").value) ? " The FDR is that of the list before the cut-off on logFC." : "";
  byId("found").textContent = `At FDR ${alpha()}. ${counts}${caveat}`;
}

function showLimma() {
  byId("beside").textContent = "";
  byId("limma").hidden = byId("ratios").hidden = true;
  if (!test.limma) return;
  const ours = statistic("adj.P.Val"), only = lists().slice(2).map(([, has]) => rows.filter(has));
  const names = [`Only ${test.method}`, "Only limma"], shared = rows.filter(below(ours)).length - only[0].length;
  const [both, mine, theirs] = [shared, only[0].length, only[1].length].map((n) => n.toLocaleString("en"));
  byId("beside").textContent = `At FDR ${alpha()}, both tests find ${both} features. Only ${test.method} finds ${mine} more, `
    + `and only limma's moderated t, which gives all groups one variance, finds ${theirs}. The table above can list them.`;
  const points = (own) => own.filter((row) => ours[row] !== null && test.limma[row] !== null)
    .map((row) => [height(test.limma[row]), height(ours[row]), row]);
  const marked = (own, k, size) => dots(names[k], own, COLOURS[2 + k], size, { symbol: SHAPES[2 * k], z: 3 });
  draw("limma", axis("−log10 adjusted p, limma"), axis(`−log10 adjusted p, ${test.method}`),
    [dots("", points(rows), GREY, 3.5), ...only.map((own, k) => marked(points(own), k, 6))], linked);
  const ratios = (own) => own.filter((row) => test.ratio.values[row] > 0).map((row) => [test.ratio.values[row], test.sizes[row], row]);
  draw("ratios", axis(test.ratio?.name, { type: "log" }), axis(test.change),
    test.ratio && only.flat().length ? only.map((own, k) => marked(ratios(own), k, 6)) : null, linked);
}

// An apostrophe keeps a spreadsheet from running a name as a formula.
function download() {
  const cell = (value) => (typeof value !== "string" ? value ?? "" : `"${value.replace(/^(?=\s*[-+=@].)/s, "'").replaceAll('"', '""')}"`);
  const lines = [columns.map(({ name }) => name), ...listed.map((row) => columns.map(({ values }) => values[row]))];
  const text = "\ufeff" + lines.map((own) => own.map(cell).join(",") + "\r\n").join("");
  save("results.csv", URL.createObjectURL(new Blob([text], { type: "text/csv" })));
}

for (const id of ["fdr", "lfc", "search", "which"]) byId(id).oninput = update;
byId("which").onchange = update;
byId("colour").onchange = () => drawSamples(test.samples, sampleColumn("colour"));
byId("by").onchange = () => choose(chosen);
byId("previous").onclick = () => { first -= PER_PAGE; showTable(); };
byId("next").onclick = () => { first += PER_PAGE; showTable(); };
byId("download").onclick = download;
document.querySelectorAll(".choice").forEach((choice, number) => { choice.onclick = () => showTest(number); });
onresize = () => document.querySelectorAll(".chart").forEach((box) => echarts.getInstanceByDom(box)?.resize());
showTest(0);
