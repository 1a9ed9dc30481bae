// Why this method: the prior, the p-values, and what limma makes of the same data.

function drawFit({ prior, histogram, figures }) {
  byId("prior").hidden = !prior;
  if (prior) {
    // Atoms of next to no mass would stretch the axis.
    const bulk = prior.curves.flatMap(({ at, share }) => at.filter((_, k) => share[k] > 0.002 && (share[k - 1] ?? 0) < 0.998));
    const x = logAxis(prior.name, prior.isRatio ? [...bulk, 1] : bulk);
    const curves = prior.curves.map(({ name, at, share }, k) => {
      const color = COLOURS[(k + 1) % COLOURS.length], within = (value) => Math.min(Math.max(value, x.min), x.max);
      const steps = [[x.min, 0], ...at.map((value, j) => [within(value), share[j]]), [x.max, 1]];
      return line(steps, color, "solid", { name, color, step: "end", lineStyle: { color, width: 2 } });
    });
    draw("prior", x, axis("Share of features at or below", { min: 0, max: 1 }), [...curves, line(prior.isRatio ? [[1, 0], [1, 1]] : [])]);
  }
  const bins = histogram.length, flat = histogram.reduce((sum, n) => sum + n) / bins;
  const outline = [...histogram.map((n, k) => [k / bins, n]), [1, histogram.at(-1)]];
  draw("histogram", axis("p-value", { min: 0, max: 1 }), axis("Features", { scale: false, axisLabel: { formatter: (n) => n.toLocaleString("en", { notation: "compact", maximumFractionDigits: 2 }) } }), [
    line(outline, "#888", "solid", { step: "end", areaStyle: { color: GREY } }), line([[0, flat], [1, flat]], "#000"),
  ]);
  document.querySelectorAll(".still").forEach((figure) => figure.remove());
  byId("checks").append(...figures.map(({ caption, png }) => holding("figure", [
    Object.assign(new Image(), { alt: caption, src: `data:image/png;base64,${png}` }), element("figcaption", caption),
  ], { className: "still" })));
}

// The strongest of the features that only one test finds.
function disputedTable(heading, rows, linked) {
  const columns = test.statistics.filter(({ name }) => ["adj.P.Val", LIMMA, RATIO].includes(name));
  const ratios = rows.map((row) => statistic(RATIO)?.[row]).filter((ratio) => ratio > 0).sort((a, b) => a - b);
  const median = (ratios[(ratios.length - 1) >> 1] + ratios[ratios.length >> 1]) / 2;
  const caption = `${heading}: ${rows.length > 5 ? "the first 5 of " : ""}${whole(rows.length)}.`
    + (ratios.length > 5 ? ` Their median variance ratio is ${short(median)}.` : "");
  return holding("div", [holding("table", [
    element("caption", caption),
    holding("tr", [element("th", "Feature"), ...columns.map(({ name }) => element("th", name, "number"))]),
    ...rows.slice(0, 5).map((row) => holding("tr", [
      holding("td", [Object.assign(element("button", clipped(test.nameOf(row), 18)), { onclick: () => linked.click(row) })]),
      ...columns.map((column) => cellOf(column, row)),
    ])),
  ])]);
}

function showLimma() {
  const ours = statistic("adj.P.Val"), theirs = statistic(LIMMA), ratio = statistic(RATIO);
  byId("beside").textContent = "";
  byId("disputed").replaceChildren();
  byId("limma").hidden = byId("ratios").hidden = true;
  if (!theirs) return;
  const only = lists().slice(2).map(([, has]) => test.rows.filter(has)), names = [`Only ${test.method}`, "Only limma"];
  const both = test.rows.filter(below(ours)).filter(below(theirs));
  only[1].sort((a, b) => theirs[a] - theirs[b]);
  byId("beside").textContent = `At FDR ${alpha()}, ${test.method} finds ${whole(both.length + only[0].length)}, and limma's `
    + `moderated test${ratio ? ", which fits one variance to all groups," : ""} finds ${whole(both.length + only[1].length)}. `
    + `They share ${whole(both.length)}.`;
  // The chosen feature's values are far above.
  const reveal = { ...linked, click(row) { choose(row); byId("volcano").scrollIntoView({ block: "center" }); } };
  byId("disputed").append(...only.flatMap((rows, k) => (rows.length ? [disputedTable(names[k], rows, reveal)] : [])));
  const points = (rows) => rows.filter((row) => ours[row] !== null && theirs[row] !== null).map((row) => [height(theirs[row]), height(ours[row]), row]);
  const marked = (data, k) => dots(names[k], data, COLOURS[1 - k], 7, { symbol: SHAPES[2 * k], z: 3 });
  const all = points(test.rows), top = Math.min(...[0, 1].map((k) => all.reduce((most, point) => Math.max(most, point[k]), 0)));
  draw("limma", axis("−log10 adjusted p, limma", { scale: false }), axis(`−log10 adjusted p, ${test.method}`, { scale: false }),
    [dots("", all, GREY, dotSize()), ...only.map((rows, k) => marked(points(rows), k)), line([[0, 0], [top, top]])], reveal);
  const placed = only.map((rows) => rows.filter((row) => ratio?.[row] > 0).map((row) => [ratio[row], test.sizes[row], row]));
  if (!placed.flat().length) return;
  const equal = { markLine: { silent: true, symbol: "none", label: { show: false }, lineStyle: { color: "#555" }, data: [{ xAxis: 1 }] } };
  draw("ratios", logAxis(test.ratio, [1, ...placed.flat().map(([x]) => x)]), axis(test.change, { scale: false }),
    [...placed.map(marked), line([], "", "dashed", equal)], reveal);
}
