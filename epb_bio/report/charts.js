// What all charts share. The user's text reaches the page only through textContent or the canvas.
"use strict";

// Okabe and Ito's colours, which suit colour-blind readers. Shapes repeat the distinction.
const COLOURS = ["#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const SHAPES = ["circle", "rect", "triangle", "diamond"];
const GREY = "#B4B4B4";
const CELLS = 200;
const byId = (id) => document.getElementById(id);
const height = (p) => -Math.log10(Math.max(p, 1e-300));
const whole = (n) => n.toLocaleString("en");
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function holding(tag, children, more = {}) {
  const parent = Object.assign(document.createElement(tag), more);
  parent.append(...children);
  return parent;
}

function short(x) {
  if (typeof x !== "number") return x ?? "";
  if (Number.isInteger(x)) return String(x);
  return Math.abs(x) < 1e-3 ? x.toExponential(2) : String(Number(x.toPrecision(3)));
}

function axis(name, more = {}) {
  return { name: clipped(name, 44), nameLocation: "middle", nameGap: 30, scale: true, splitLine: { show: false },
    axisLine: { show: true, onZero: false, lineStyle: { color: "#444" } }, axisTick: { show: true },
    axisLabel: { hideOverlap: true, formatter: short }, ...more };
}

// An axis that spans these positive numbers, in steps of 2 where those of 10 would leave it empty.
function logAxis(name, values) {
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const logBase = high / low > 100 ? 10 : 2, power = (x) => Math.log(x) / Math.log(logBase);
  return axis(name, { type: "log", logBase,
    min: logBase ** Math.floor(power(low) - 0.01), max: logBase ** Math.ceil(power(high) + 0.01) });
}

// The point that a click was meant for: small ones are hard to hit.
function nearest(chart, series, event) {
  let best, least = 14;
  const [from, to] = [-least, least].map((step) => chart.convertFromPixel("grid", [event.offsetX + step, event.offsetY - step]));
  for (const point of series.flatMap((layer) => (layer.silent ? [] : layer.data))) {
    if (point[0] < from[0] || point[0] > to[0] || point[1] < from[1] || point[1] > to[1]) continue;
    const [x, y] = chart.convertToPixel("grid", point), distance = Math.hypot(x - event.offsetX, y - event.offsetY);
    if (distance < least) [best, least] = [point, distance];
  }
  return best;
}

// Of many points, those that would not lie under an earlier one. Drawing them all is slow.
function distinct(points, isLog) {
  if (points.length <= 3000) return points;
  const [column, row] = [(point) => (isLog ? Math.log(point[0]) : point[0]), (point) => point[1]].map((place) => {
    const [low, high] = [Math.min, Math.max].map((pick) => points.reduce((end, point) => pick(end, place(point)), place(points[0])));
    return (point) => Math.floor((CELLS * (place(point) - low)) / (high - low || 1));
  });
  const taken = new Uint8Array((CELLS + 1) ** 2);
  return points.filter((point) => {
    const cell = column(point) * (CELLS + 1) + row(point), isFree = !taken[cell];
    taken[cell] = 1;
    return isFree;
  });
}

// A point is [x, y, its index]. `tip` describes an index, and `click` is told of one.
function draw(id, x, y, all, { tip, click, title = "", bottom = 48 } = {}) {
  const series = all.map((layer) => (layer.large ? { ...layer, data: distinct(layer.data, x.type === "log") } : layer));
  const figure = byId(id), box = figure.querySelector(".chart");
  figure.hidden = false;
  const chart = echarts.getInstanceByDom(box) ?? echarts.init(box, null, { devicePixelRatio: 2 });
  const pointAt = (event) => series[event.seriesIndex].data[event.dataIndex];
  if (chart.getWidth() !== box.clientWidth) chart.resize();
  chart.setOption({
    animation: false, backgroundColor: "#fff", xAxis: x, yAxis: { ...y, nameGap: 42 }, series,
    grid: { left: 62, right: 18, top: 38, bottom },
    title: { text: title, left: "center", top: 4, textStyle: { fontSize: 14, color: "#1a1a1a" } },
    legend: { type: "scroll", top: 4, selectedMode: false, itemWidth: 12, itemHeight: 12,
      formatter: (name) => clipped(name, 26), data: series.filter((layer) => layer.name).map((layer) => layer.name) },
    tooltip: { show: Boolean(tip), confine: true,
      formatter: (event) => element("span", tip(pointAt(event)[2])) },
  }, { replaceMerge: ["series", "xAxis", "yAxis"] });
  let hit;
  chart.off("click");
  chart.on("click", (event) => { hit = pointAt(event); });
  box.onclick = click && ((event) => {
    const point = hit ?? nearest(chart, series, event);
    hit = null;
    if (point) click(point[2]);
  });
  figure.querySelector(".save").onclick = () => save(`${id}.png`, chart.getDataURL({ pixelRatio: 3 }));
}

function save(name, address) {
  Object.assign(document.createElement("a"), { download: name, href: address }).click();
}

// Beyond `progressiveThreshold`, a series would get a canvas of its own, which prints apart.
function dots(name, data, color, symbolSize = 5, more = {}) {
  return { type: "scatter", name, data, symbolSize, itemStyle: { color, opacity: 0.75 },
    large: true, largeThreshold: 3000, progressive: 0, progressiveThreshold: Infinity, ...more };
}

// A wide ring lets the pointer through, to the points within it.
function rings(data, size) {
  return dots("", data, "", size, { itemStyle: { color: "transparent", borderColor: "#000", borderWidth: 1.5 }, z: 5, large: false, silent: size > 10 });
}

function diamonds(name, data) {
  return dots(name, data, "", 8, { symbol: "diamond", itemStyle: { color: "#000", borderColor: "#fff", borderWidth: 0.5, opacity: 1 }, z: 4, large: false });
}

function line(data, color = "#555", type = "dashed", more = {}) {
  return { type: "line", data, symbol: "none", silent: true, z: 1, lineStyle: { color, type, width: 1 }, ...more };
}

// Paper is narrower than a screen, so charts are drawn again for it: shrunk, their text is too small.
function resizeCharts(forPaper) {
  for (const box of document.querySelectorAll("figure:not([hidden]) .chart")) {
    const size = { width: Math.min(Math.max(0.72 * box.clientWidth, 300), 620), height: 270 };
    const chart = echarts.getInstanceByDom(box);
    chart?.resize(forPaper ? size : { width: "auto", height: "auto" });
    // Printing does not wait for the next frame.
    chart?.getZr().flush();
  }
}
