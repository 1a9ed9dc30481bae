// One test's table: its columns, the rows that the reader has asked for, and their download.
const PER_PAGE = 15, LIMMA = "limma's adj.P.Val", RATIO = "Variance ratio";

// A section, with the names that it shares with the others, and its genes with too few counts.
function opened(section, catalogue) {
  const held = new Set(section.entries);
  const filtered = section.thinned ? [] : catalogue.ids.flatMap((_, entry) => (held.has(entry) ? [] : [entry]));
  const entries = section.entries.concat(filtered), nothing = filtered.map(() => null);
  const atEntries = (column) => ({ ...column, values: entries.map((entry) => column.values[entry]) });
  const [names, ...annotation] = [{ name: "Feature", values: catalogue.ids }, ...catalogue.annotation].map(atEntries);
  const statistics = section.statistics.map((column) => ({ ...column, values: column.values.concat(nothing) }));
  const status = Array(held.size - section.untested.length).fill(null).concat(section.untested, filtered.map(() => "too few counts"));
  const estimates = statistics.slice(0, section.estimates), rows = entries.map((_, row) => row);
  const reasons = status.at(-1) ? [{ name: "Not tested", values: status }] : [];
  return { ...section, entries, rows, status, statistics, texts: [names, ...annotation],
    columns: [names, ...annotation.slice(0, 1), ...statistics, ...reasons, ...annotation.slice(1).map((column) => ({ ...column, isSpare: true }))],
    // For an F-test, the contrast that is farthest from zero.
    sizes: rows.map((row) => estimates.map(({ values }) => values[row]).reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a))),
    nameOf(row) {
      const id = names.values[row], symbol = catalogue.hasSymbols && annotation[0].values[row];
      return symbol && symbol !== id ? `${symbol} (${id})` : id;
    } };
}

// The rows that hold the query. Those that are called exactly that come first.
function searched(rows, texts, query) {
  const exact = [], others = [];
  for (const row of rows) {
    const found = texts.map(({ values }) => String(values[row] ?? "").toLowerCase()).filter((text) => text.includes(query));
    if (found.length) (found.some((text) => text === query || text.split(";").includes(query)) ? exact : others).push(row);
  }
  return exact.concat(others);
}

const kindOf = (column) => `${column.isNumber ? "number" : ""} ${column.isSpare ? "spare" : ""}`;

function cellOf(column, row) {
  const value = column.values[row];
  return Object.assign(element("td", short(value), kindOf(column)), { title: value ?? "" });
}

// An apostrophe keeps a spreadsheet from running a name as a formula.
function download(name, columns, rows) {
  const cell = (value) => (typeof value !== "string" ? value ?? "" : `"${value.replace(/^(?=\s*[-+=@].)/s, "'").replaceAll('"', '""')}"`);
  const lines = [columns.map((column) => column.name), ...rows.map((row) => columns.map(({ values }) => values[row]))];
  const text = "\ufeff" + lines.map((fields) => fields.map(cell).join(",") + "\r\n").join("");
  const stem = name.replace(/[^\p{L}\p{N}+-]+/gu, "_").slice(0, 80);
  save(`results_${stem}.csv`, URL.createObjectURL(new Blob([text], { type: "text/csv" })));
}
