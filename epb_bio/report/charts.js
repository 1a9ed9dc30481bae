// The charts. The user's text reaches the page only through textContent or the canvas.
"use strict";

// Okabe and Ito's colours, which suit colour-blind readers. Shapes repeat the distinction.
const COLOURS = ["#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const SHAPES = ["circle", "rect", "triangle", "diamond"];
const GREY = "#B4B4B4";
const byId = (id) => document.getElementById(id);
const height = (p) => -Math.log10(Math.max(p, 1e-300));

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function short(x) {
  if (typeof x !== "number") return x ?? "";
  if (Number.isInteger(x)) return String(x);
  return Math.abs(x) < 1e-3 ? x.toExponential(2) : String(Number(x.toPrecision(3)));
}

function axis(name, more = {}) {
  return { name, nameLocation: "middle", nameGap: 32, scale: true, splitLine: { show: false },
    axisLine: { show: true, onZero: false }, axisTick: { show: true },
    axisLabel: { hideOverlap: true, formatter: short }, ...more };
}

// A point is [x, y, its index]. `tip` describes an index, and `click` is told of one.
function draw(id, x, y, series, { tip, click } = {}) {
  const figure = byId(id);
  figure.hidden = !series;
  if (!series) return;
  const box = figure.querySelector(".chart");
  const chart = echarts.getInstanceByDom(box) ?? echarts.init(box, null, { devicePixelRatio: 2 });
  const pointAt = (event) => series[event.seriesIndex].data[event.dataIndex];
  chart.resize();
  chart.setOption({
    animation: false, backgroundColor: "#fff", xAxis: x, yAxis: { ...y, nameGap: 42 }, series,
    grid: { left: 62, right: 18, top: 38, bottom: 48 },
    legend: { type: "scroll", top: 4, selectedMode: false, itemWidth: 12, itemHeight: 12,
      data: series.filter((own) => own.name).map((own) => own.name) },
    tooltip: { show: Boolean(tip), confine: true,
      formatter: (event) => element("span", tip(pointAt(event)[2])) },
  }, { replaceMerge: ["series", "xAxis", "yAxis"] });
  chart.off("click");
  if (click) chart.on("click", (event) => click(pointAt(event)[2]));
  figure.querySelector(".save").onclick = () => save(`${id}.png`, chart.getDataURL({ pixelRatio: 3 }));
}

function save(name, address) {
  Object.assign(document.createElement("a"), { download: name, href: address }).click();
}

function dots(name, data, color, symbolSize = 5, more = {}) {
  return { type: "scatter", name, data, symbolSize, itemStyle: { color, opacity: 0.75 },
    large: true, largeThreshold: 3000, progressive: 0, ...more };
}

function line(data, color = "#555", type = "dashed", more = {}) {
  return { type: "line", data, symbol: "none", silent: true, z: 1, lineStyle: { color, type, width: 1 }, ...more };
}

// The samples by a column's levels. Many numbers are cut into thirds.
function levelsOf(column, compared) {
  let labels = column.values.map((value) => (value === null ? "missing" : String(short(value))));
  const sorted = column.values.filter((value) => value !== null).sort((a, b) => a - b);
  if (column.isNumber && new Set(sorted).size > 7) {
    const [low, high] = [1, 2].map((k) => sorted[Math.floor((k * sorted.length) / 3)]);
    const third = (v) => (v < low ? `under ${short(low)}` : v < high ? "between" : `from ${short(high)}`);
    labels = column.values.map((value) => (value === null ? "missing" : third(value)));
  }
  const names = [...new Set(labels)].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  // The compared groups have the colours that they have in the volcano plot.
  const palette = [...new Set([...compared.filter((name) => names.includes(name)), ...names])];
  return names.map((name, k) => ({ name, colour: COLOURS[palette.indexOf(name) % COLOURS.length],
    symbol: SHAPES[k % SHAPES.length],
    members: labels.flatMap((label, at) => (label === name ? [at] : [])) }));
}

function drawSamples(samples, column) {
  const { ids, places: [x, y], shares, sizes, flagged } = samples;
  const levels = levelsOf(column, samples.compared);
  const tip = (at) => `${ids[at]}: ${short(column.values[at])}`;
  const [pc1, pc2] = shares.map((share, k) => axis(`PC${k + 1}, ${Math.round(100 * share)}% of the variance`));
  const marked = ids.flatMap((_, at) => (flagged[at] ? [[x[at], y[at], at]] : []));
  draw("map", pc1, pc2, [
    ...levels.map((own) => dots(own.name, own.members.map((at) => [x[at], y[at], at]), own.colour, 12, { symbol: own.symbol })),
    dots("", marked, "", 22, { itemStyle: { color: "transparent", borderColor: "#000" },
      label: { show: true, position: "top", color: "#000", formatter: (event) => ids[event.data[2]] } }),
  ], { tip });
  const order = levels.flatMap((own) => own.members);
  const names = { type: "category", data: order.map((at) => ids[at]),
    axisLabel: { rotate: 40, width: 58, overflow: "truncate", fontSize: 10 } };
  draw("sizes", names, axis("Counts, in millions", { scale: false }), sizes && levels.map((own) => ({
    type: "bar", stack: "one", name: own.name, color: own.colour,
    data: own.members.map((at) => [order.indexOf(at), sizes[at] / 1e6, at]),
  })), { tip: (at) => `${ids[at]}: ${Math.round(sizes[at]).toLocaleString("en")}` });
}

function meanAndSd(values) {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return [mean, Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1))];
}

// Gives each group's spread, in words.
function drawGene(name, values, samples, column) {
  const seen = (members) => members.filter((at) => !Number.isNaN(values[at]));
  const everyone = samples.ids.map((_, at) => at);
  const levels = column.isNumber ? [{ members: everyone, colour: COLOURS[1] }] : levelsOf(column, samples.compared);
  const x = [...column.values], series = [], spreads = [];
  levels.forEach((own, k) => {
    const members = seen(own.members);
    if (!column.isNumber) {
      for (const at of members) x[at] = k + ((at * 0.618) % 1) * 0.24 - 0.12;
      const [mean, sd] = meanAndSd(members.map((at) => values[at]));
      if (members.length > 1) {
        spreads.push(`${short(sd)} in ${own.name}`);
        const bar = [-sd, 0, sd].map((step) => [k + 0.26, mean + step]);
        series.push(line(bar, own.colour, "solid", { symbol: "rect", symbolSize: [9, 2], color: own.colour }));
      }
    }
    series.push(dots("", members.map((at) => [x[at], values[at], at]), own.colour, 10, { symbol: own.symbol }));
  });
  for (const unit of new Set(samples.units)) {
    const members = seen(everyone).filter((at) => samples.units[at] === unit).sort((a, b) => x[a] - x[b]);
    series.push(line(members.map((at) => [x[at], values[at]]), GREY, "solid"));
  }
  const groups = { min: -0.5, max: levels.length - 0.5, interval: 0.5, axisTick: { show: false },
    axisLabel: { hideOverlap: true, formatter: (k) => levels[k]?.name ?? "" } };
  draw("gene", axis(column.name, column.isNumber ? {} : groups), axis(name.slice(0, 40)), series,
    { tip: (at) => `${samples.ids[at]}: ${short(values[at])}` });
  return spreads.length ? ` The SD is ${spreads.join(", ")}.` : "";
}

function drawFit({ prior, histogram }) {
  const steps = prior && [[prior.at[0], 0], ...prior.at.map((at, k) => [at, prior.share[k]])];
  draw("prior", axis(prior?.name, { type: "log" }), axis("Share of features, up to there", { min: 0, max: 1 }), prior && [
    line(steps, COLOURS[1], "solid", { step: "end", lineStyle: { color: COLOURS[1], width: 2 } }),
    line(prior.isRatio ? [[1, 0], [1, 1]] : []),
  ]);
  const bins = histogram.length, flat = histogram.reduce((sum, n) => sum + n) / bins;
  const outline = [...histogram.map((n, k) => [k / bins, n]), [1, histogram.at(-1)]];
  draw("histogram", axis("p-value", { min: 0, max: 1 }), axis("Features", { scale: false }), [
    line(outline, "#888", "solid", { step: "end", areaStyle: { color: GREY } }), line([[0, flat], [1, flat]], "#000"),
  ]);
}
