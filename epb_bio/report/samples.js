// The charts of the samples: their map, their library sizes, and one feature's values.

// The samples by a column's levels. Many numbers are cut into thirds.
function levelsOf(column, compared) {
  let labels = column.values.map((value) => String(value ?? "missing"));
  let names = [...new Set(labels)].sort((a, b) => (column.isNumber ? a - b : a.localeCompare(b, "en", { numeric: true })));
  const sorted = column.values.filter((value) => value !== null).sort((a, b) => a - b);
  if (column.isNumber && new Set(sorted).size > 7) {
    const [low, high] = [1, 2].map((k) => sorted[Math.floor((k * sorted.length) / 3)]);
    const thirds = [`under ${short(low)}`, `${short(low)} to under ${short(high)}`, `${short(high)} or more`];
    labels = column.values.map((value) => (value === null ? "missing" : thirds[(value >= low) + (value >= high)]));
    names = [...thirds, "missing"].filter((name) => labels.includes(name));
  }
  // The compared groups have the colours that they have in the volcano plot.
  const palette = [...new Set([...compared.filter((name) => names.includes(name)), ...names])];
  return names.map((name) => ({ name, colour: COLOURS[palette.indexOf(name) % COLOURS.length],
    symbol: SHAPES[palette.indexOf(name) % SHAPES.length],
    members: labels.flatMap((label, at) => (label === name ? [at] : [])) }));
}

// Names without the end that they all share, such as their cell type.
function shortNames(ids) {
  const cuts = [...ids[0].matchAll(/[_. -]/g)].map(({ index }) => ids[0].slice(index));
  const end = cuts.find((suffix) => ids.every((id) => id.endsWith(suffix) && id !== suffix)) ?? "";
  return ids.map((id) => id.slice(0, id.length - end.length));
}

function drawMap({ samples, compared }, column, withNames) {
  const { ids, places: [x, y], shares, flagged } = samples, names = shortNames(ids);
  const point = (at) => [x[at], y[at], at], everyone = ids.map((_, at) => at);
  const [pc1, pc2] = shares.map((share, k) => axis(`PC${k + 1}, ${Math.round(100 * share)}% of the variance`, { boundaryGap: ["6%", "6%"] }));
  const label = { show: true, position: "top", color: "#444", fontSize: 11, formatter: (event) => clipped(names[event.data[2]], 20) };
  draw("map", pc1, pc2, [
    ...levelsOf(column, compared).map((level) => dots(level.name, level.members.map(point), level.colour, 12, {
      symbol: level.symbol,
      label: { ...label, show: withNames, formatter: (event) => (flagged[event.data[2]] ? "" : label.formatter(event)) } })),
    { ...rings(everyone.filter((at) => flagged[at]).map(point), 22), label: { ...label, color: "#000", fontWeight: "bold" } },
  ], { tip: (at) => `${ids[at]}: ${short(column.values[at])}` });
}

function drawSizes({ libraries: { ids, sizes }, compared }, column) {
  const levels = levelsOf(column, compared), order = levels.flatMap((level) => level.members), names = shortNames(ids);
  const x = { type: "category", data: order.map((at) => names[at]),
    axisLabel: { rotate: 40, width: 90, overflow: "truncate", fontSize: 10, color: "#444" } };
  draw("sizes", x, axis("Counts, in millions", { scale: false }), levels.map((level) => ({
    type: "bar", stack: "one", name: level.name, color: level.colour,
    data: level.members.map((at) => [order.indexOf(at), sizes[at] / 1e6, at]),
  })), { tip: (at) => `${ids[at]}: ${whole(Math.round(sizes[at]))}`, bottom: names.some((name) => name.length > 9) ? 72 : 48 });
}

function meanAndSd(values) {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return [mean, Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1))];
}

// Gives each group's spread, in words.
function drawGene({ samples, compared, unit }, name, values, column) {
  const x = [...column.values], everyone = samples.ids.map((_, at) => at), series = [], sds = [];
  const seen = (members) => members.filter((at) => !Number.isNaN(values[at]) && !(column.isNumber && x[at] === null));
  const levels = column.isNumber ? [{ members: everyone, colour: COLOURS[1] }] : levelsOf(column, compared);
  levels.forEach((level, k) => {
    const members = seen(level.members);
    if (!column.isNumber) {
      for (const at of members) x[at] = k + ((at * 0.618) % 1) * 0.24 - 0.12;
      const [mean, sd] = meanAndSd(members.map((at) => values[at]));
      if (members.length > 1) {
        sds.push(`${short(sd)} in ${level.name}`);
        const bar = [-sd, 0, sd].map((step) => [k + 0.26, mean + step]);
        series.push(line(bar, level.colour, "solid", { symbol: "rect", symbolSize: [9, 2], color: level.colour }));
      }
    }
    series.push(dots("", members.map((at) => [x[at], values[at], at]), level.colour, everyone.length > 40 ? 6 : 10, { symbol: level.symbol }));
  });
  for (const block of new Set(samples.units)) {
    const members = seen(everyone).filter((at) => samples.units[at] === block).sort((a, b) => x[a] - x[b]);
    series.push(line(members.map((at) => [x[at], values[at]]), GREY, "solid"));
  }
  const isTight = levels.length * Math.max(...levels.map((level) => level.name?.length ?? 0)) > 32;
  const groups = { min: -0.5, max: levels.length - 0.5, interval: 0.5, axisTick: { show: false }, nameGap: isTight ? 66 : 30,
    axisLabel: { rotate: isTight ? 40 : 0, formatter: (k) => clipped(levels[k]?.name ?? "", isTight ? 13 : 32) } };
  draw("gene", axis(column.name, column.isNumber ? {} : groups), axis(unit), series,
    { tip: (at) => `${samples.ids[at]}: ${short(values[at])}`, title: clipped(name, 26), bottom: isTight ? 84 : 48 });
  const lacking = values.filter(Number.isNaN).length;
  return (sds.length && sds.length <= 8 ? ` The SD is ${sds.join(", ")}.` : "")
    + (lacking ? ` ${lacking} of the ${values.length} values ${lacking > 1 ? "are" : "is"} missing.` : "");
}
