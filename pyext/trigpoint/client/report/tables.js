const PAGE_ROWS = 30, PRINTED_ROWS = DATA.printed ?? Infinity;
const COLLATOR = new Intl.Collator(document.documentElement.lang, { numeric: true });

function angleText(degrees) {
  const hundredths = Math.round(Math.abs(degrees) * 360000);
  const minutes = String(Math.floor(hundredths / 6000) % 60).padStart(2, "0");
  const seconds = ((hundredths % 6000) / 100).toFixed(2).padStart(5, "0");
  return `${degrees < 0 ? "-" : ""}${Math.floor(hundredths / 360000)}°${minutes}′${seconds}″`;
}

function cellText(column, row) {
  const value = column.cells[row];
  if (value === null) return "";
  if (column.angles?.[row]) return angleText(value);
  if (column.digits === null) return value;
  return (column.signed && value > 0 ? "+" : "") + value.toFixed(column.digits);
}

class PagedTable {
  constructor({ key, count, columns, marked }) {
    Object.assign(this, { columns, marked: new Set(marked), start: 0 });
    this.rows = this.order = [...Array(count).keys()];
    this.body = element("tbody");
    this.headings = columns.map((column) => this.headingOf(column));
    this.filter = element("input", { type: "search", placeholder: say("filter"), ariaLabel: say("filter"), oninput: () => this.select() });
    [this.previous, this.next] = [["previous", "‹", -1], ["next", "›", 1]].map(([name, sign, way]) =>
      element("button", { ariaLabel: say(name), onclick: () => this.show(this.start + way * PAGE_ROWS) }, sign));
    this.place = element("span");
    this.cut = element("p", { className: "note paper" });
    const table = element("table", {}, element("thead", {}, element("tr", {}, ...this.headings)), this.body);
    const section = document.getElementById(key);
    if (count > PAGE_ROWS) section.append(element("div", { className: "pager screen" }, this.filter, this.place, this.previous, this.next));
    section.append(element("div", { className: "scroll" }, table), this.cut);
    addEventListener("beforeprint", () => this.fill(0, PRINTED_ROWS));
    addEventListener("afterprint", () => this.show(this.start));
    this.show(0);
  }

  headingOf(column) {
    // Not a button, which Chromium leaves blank where a heading repeats on a printed page.
    const heading = element("th", { scope: "col", tabIndex: 0, className: column.digits === null ? "" : "number" },
      element("span", {}, column.heading), element("small", {}, column.unit));
    heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
    heading.addEventListener("click", () => {
      const way = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      this.headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
      this.sort(column, way);
    });
    return heading;
  }

  // Empty cells go last either way.
  sort(column, way) {
    let keys = column.cells;
    if (column.digits === null) {
      const words = [...new Set(keys)].filter(Boolean).sort(COLLATOR.compare);
      const ranks = new Map(words.map((word, rank) => [word, rank]));
      keys = keys.map((word) => ranks.get(word) ?? null);
    }
    this.order.sort((a, b) => (keys[a] === null) - (keys[b] === null) || way * (keys[a] - keys[b]));
    this.select();
  }

  select() {
    const wanted = this.filter.value.trim().toLowerCase();
    const searched = this.columns.filter((column) => !column.digits);
    const matches = (row) => searched.some((column) => String(column.cells[row] ?? "").toLowerCase().includes(wanted));
    this.rows = wanted ? this.order.filter(matches) : this.order;
    this.show(0);
  }

  show(start) {
    const count = this.rows.length, last = Math.min(count, start + PAGE_ROWS);
    this.start = start;
    this.fill(start, PAGE_ROWS);
    this.place.textContent = say("rows", { first: Math.min(start + 1, count), last, count });
    this.previous.disabled = start === 0;
    this.next.disabled = last === count;
  }

  fill(start, most) {
    const rows = this.rows.slice(start, start + most), count = this.order.length;
    this.body.replaceChildren(...rows.map((row) =>
      element("tr", { className: this.marked.has(row) ? "marked" : "" }, ...this.columns.map((column) => this.cellOf(column, row)))));
    const filter = this.filter.value.trim() && ` ${say("filter")}: ${this.filter.value}`;
    this.cut.textContent = rows.length < count ? say("printed", { last: rows.length, count }) + filter : "";
  }

  cellOf(column, row) {
    const text = cellText(column, row);
    const isStation = /^(from_|to_)?station(_\d)?$|^backsight$/.test(column.key) && networkMap?.index.has(text);
    const content = isStation ? element("a", { href: "#map", onclick: () => networkMap.find(text) }, text) : text;
    return element("td", { className: column.digits === null ? "" : "number" }, content);
  }
}

DATA.tables.forEach((table) => new PagedTable(table));
