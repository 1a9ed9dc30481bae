"use strict";

const PAGE_ROWS = 20;

function format(value) {
  if (typeof value !== "number") return value ?? "";
  if (Number.isInteger(value)) return String(value);
  return Math.abs(value) < 1e-3 ? value.toExponential(2) : String(Number(value.toPrecision(4)));
}

// The user's text only ever goes into textContent, so it cannot become markup.
function browse(root) {
  const { names, columns } = JSON.parse(root.querySelector("script").textContent);
  const [search, previous, next] = ["input", ".previous", ".next"].map((s) => root.querySelector(s));
  const numeric = columns.map((column) => column.some((value) => typeof value === "number"));
  const texts = columns.filter((_, j) => !numeric[j]);
  const order = columns[0].map((_, i) => i);
  const searchable = order.map((i) => texts.map((column) => column[i]).join("\n").toLowerCase());
  let start = 0;

  function draw() {
    const wanted = search.value.trim().toLowerCase();
    const rows = order.filter((i) => searchable[i].includes(wanted));
    const end = Math.min(start + PAGE_ROWS, rows.length);
    const body = root.querySelector("tbody");
    body.replaceChildren();
    for (const i of rows.slice(start, end)) {
      const row = body.insertRow();
      columns.forEach((column, j) => {
        const cell = row.insertCell();
        cell.textContent = format(column[i]);
        cell.classList.toggle("number", numeric[j]);
      });
    }
    root.querySelector("output").textContent =
      rows.length ? `${start + 1} to ${end} of ${rows.length.toLocaleString("en")}` : "No match";
    previous.disabled = start === 0;
    next.disabled = end === rows.length;
  }

  function drawFrom(row) {
    start = row;
    draw();
  }

  function sortBy(heading, column) {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    order.sort((a, b) => {
      const [x, y] = [column[a], column[b]];
      return (x === null) - (y === null) || sign * ((x > y) - (x < y)) || a - b;
    });
    drawFrom(0);
  }

  const headings = root.querySelector("thead").insertRow();
  names.forEach((name, j) => {
    const heading = headings.appendChild(document.createElement("th"));
    heading.classList.toggle("number", numeric[j]);
    heading.appendChild(document.createElement("button")).textContent = name;
    heading.addEventListener("click", () => sortBy(heading, columns[j]));
  });
  search.addEventListener("input", () => drawFrom(0));
  previous.addEventListener("click", () => drawFrom(start - PAGE_ROWS));
  next.addEventListener("click", () => drawFrom(start + PAGE_ROWS));
  draw();
}

document.querySelectorAll(".browser").forEach(browse);
