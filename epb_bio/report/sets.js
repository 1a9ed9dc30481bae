// The gene sets of one test. A finding is a set, with those that are nearly the same genes under it.
const listedSets = (test) => (test.sets?.findings ?? []).flatMap((finding) => [finding, ...finding.alike]);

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
  const which = set && set.members.length < set.size ? `the ${whole(set.members.length)} of its ${whole(set.size)} features that this page has` : `its ${whole(set?.size ?? 0)} features`;
  const said = set ? `: ◆ marks ${which}, in the plots and in the table.` : " is not among the sets listed here, so nothing is marked.";
  byId("marking").hidden = name === undefined;
  byId("marked").replaceChildren(...(name === undefined ? [] : [element("strong", name), said]));
}
