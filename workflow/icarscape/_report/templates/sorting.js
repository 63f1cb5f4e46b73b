// Every table sorts by a click on a heading: upwards, downwards, and then back to its own order.

const NUMBER = /^(?:over |under |about |[<>≤≥] ?)?([×÷]?)([-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)(?![\d_A-Za-z])(.*)/;
const UNITS = { km: 1e3, "km²": 1e6, ha: 1e4, minute: 60, hour: 3600, day: 86400 };
const collator = new Intl.Collator("en", { numeric: true });

// The first number in a cell's text, or NaN. A change, such as "39% lower" or "÷2", is a ratio.
function numberIn(text) {
  const found = NUMBER.exec(text.replaceAll("−", "-").replace("a million", "1000000"));
  if (!found) return NaN;
  const [, sign, digits, rest] = found, value = Number(digits.replaceAll(",", ""));
  if (sign === "÷" || rest.startsWith(" times lower")) return 1 / value;
  if (rest.startsWith("% lower")) return 1 - value / 100;
  if (rest.startsWith("% higher")) return 1 + value / 100;
  const unit = /^(?: to [-\d,.]+)? (km²|km|ha|minute|hour|day)s?(?![a-z])/.exec(rest);
  return value * (unit ? UNITS[unit[1]] : 1);
}

function keyOf(cell) {
  const text = (cell?.dataset.sort ?? cell?.textContent ?? "").replace(/\s+/g, " ").trim();
  const number = numberIn(text);
  return { text, number, tier: /^[–—-]?$/.test(text) ? 2 : Number.isNaN(number) ? 1 : 0 };
}

// Numbers come before words, and dashes last, whichever way the column runs.
function sorted(rows, column, way) {
  const keys = new Map(rows.map((row) => [row, keyOf(row.cells[column])]));
  return [...rows].sort((first, second) => {
    const a = keys.get(first), b = keys.get(second);
    return a.tier - b.tier || way * (a.number - b.number || collator.compare(a.text, b.text));
  });
}

for (const table of document.querySelectorAll("table")) {
  const [head, ...rows] = table.rows;
  if (table.closest("#_map") || rows.length < 2 || head.querySelector("td")) continue;
  for (const heading of head.cells) {
    if ("unsorted" in heading.dataset || !heading.textContent.trim()) continue;
    const button = Object.assign(document.createElement("button"), { type: "button", className: "sort" });
    button.append(...heading.childNodes);
    heading.append(button);
    button.onclick = () => {
      const next = { ascending: "descending", descending: "" }[heading.getAttribute("aria-sort")] ?? "ascending";
      for (const other of head.cells) other.removeAttribute("aria-sort");
      if (next) heading.setAttribute("aria-sort", next);
      const body = rows[0].parentElement;
      for (const row of next ? sorted(rows, heading.cellIndex, next === "ascending" ? 1 : -1) : rows) body.append(row);
    };
  }
}
