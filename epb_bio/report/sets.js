// The gene sets of one test. A finding is a set, with those that are nearly the same genes under it.
const IN_SET = "those in the chosen gene set";
const setIn = (test, name) => test.sets?.findings.flatMap((finding) => [finding, ...finding.alike]).find((set) => set.name === name);

// The page has a set's members only where it is listed. Another test of the same features borrows them.
function borrowedSet(test, name) {
  const source = page.sections.find((section) => section.catalogue === test.catalogue && setIn(section, name));
  if (!source) return undefined;
  const entries = new Set(setIn(source, name).members.map((row) => source.entries[row]));
  return { source: source.name, members: test.rows.filter((row) => entries.has(test.entries[row]) && !test.status[row]) };
}

function markedWords(set) {
  if (!set) return " is not among the sets listed here, so nothing is marked.";
  const n = whole(set.members.length);
  if (set.source) return ` is not among the sets listed here. ◆ marks the ${n} of its features that were tested both here and in ${set.source}.`;
  const which = set.members.length < set.size ? `the ${n} of its ${whole(set.size)} features that this page has` : `its ${n} features`;
  return `: ◆ marks ${which}, in the plots and in the table.`;
}

function setRow(set, test, pick, last) {
  const button = element("button", set.name);
  const direction = test.sides[set.direction === "Up" ? 0 : 1];
  const row = holding("tr", [
    holding("td", [button], { className: "wrap" }), element("td", direction, `wrap ${set.direction}`),
    ...[whole(set.size), short(set.score), short(set.fdr)].map((text) => element("td", text, "number")),
    element("td", set.leading, "wrap small"), holding("td", last),
  ], { onclick: () => pick(set.name) });
  row.classList.toggle("weak", set.fdr > page.alpha);
  row.dataset.name = set.name;
  return row;
}

function findingRows(finding, test, pick) {
  if (!finding.nAlike) return [setRow(finding, test, pick, [])];
  const others = finding.alike.map((set) => setRow(set, test, pick, [])), rest = finding.nAlike - others.length;
  if (rest) others.push(holding("tr", [Object.assign(element("td", `and ${whole(rest)} weaker`, "small"), { colSpan: 7 })]));
  const opener = element("button", `${whole(finding.nAlike)} more`, "opener");
  const open = (isOpen) => { opener.ariaExpanded = isOpen; for (const row of others) row.hidden = !isOpen; };
  opener.onclick = (event) => { event.stopPropagation(); open(others[0].hidden); };
  for (const row of others) row.classList.add("alike");
  open(false);
  return [setRow(finding, test, pick, [opener]), ...others];
}

// `pick` is told the name of a set that the reader chooses.
function showSets(test, pick) {
  byId("sets-answer").textContent = test.sets?.answer ?? test.noSets;
  byId("sets-list").hidden = !test.sets;
  byId("sets").tBodies[0].replaceChildren(...(test.sets?.findings ?? []).flatMap((finding) => findingRows(finding, test, pick)));
  byId("sets-notes").replaceChildren(...(test.sets?.notes ?? []).map((text) => withCode(element("li", text))));
}

// The rows stay in place, so the keyboard's focus does too.
function showMarked(name, set) {
  for (const row of byId("sets").querySelectorAll("tr[data-name]")) {
    row.classList.toggle("chosen", row.dataset.name === name);
    row.querySelector("button").ariaPressed = row.dataset.name === name;
  }
  byId("marking").hidden = name === undefined;
  byId("marked").replaceChildren(...(name === undefined ? [] : [element("strong", name), markedWords(set)]));
}
