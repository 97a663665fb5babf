// One user: its signal, SINR and rate over time, and what happened to it.

const PANELS = [
  { title: "RSRP (dBm)", column: "rsrp_dbm", height: 130 },
  { title: "SINR (dB)", column: "sinr_db", height: 70 },
  { title: "Rate (Mbit/s)", column: "rate_mbps", height: 70, fromZero: true },
];
const LEFT = 56, TOP = 14, GAP = 16;
const HAPPENINGS = {
  "arrived": "arrived in", "completed": "left", "dropped": "dropped", "link-failed": "link failed in",
  "reestablished": "came back in", "handover-completed": "handover",
};
const CAUSES = {
  "state-1": "before any handover was triggered", "state-2": "before the handover command",
  "state-3": "on entering the target",
};

function shape(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function ticks(low, high, most) {
  const step = roundStep(2 * (high - low) / most);
  return range(Math.ceil(low / step), Math.floor(high / step) + 1).map((i) => i * step);
}

class UserView {
  constructor(box, run, onSeek) {
    Object.assign(this, { box, run, onSeek, chart: box.querySelector("svg") });
    this.chart.onclick = (click) => {
      const share = (click.clientX - this.chart.getBoundingClientRect().left - LEFT) / this.span;
      onSeek(this.start_s + Math.min(Math.max(share, 0), 1) * (this.end_s - this.start_s));
    };
  }

  x(time_s) { return LEFT + this.span * (time_s - this.start_s) / (this.end_s - this.start_s); }

  show(user) {
    this.user = user;
    this.box.hidden = user === undefined;
    if (user === undefined) return;
    const { users, events } = this.run, own = this.run.eventsOf(user);
    const count = (kind) => own.filter((event) => events.kind[event] === kind).length;
    this.start_s = users.arrival_s[user];
    this.end_s = Math.max(users.end_s[user], this.start_s + 1e-3);
    this.box.querySelector("h3").textContent = `User ${users.name[user]}`;
    this.box.querySelector("#user-facts").textContent = [
      `number ${users.number[user]}`,
      `group ${users.group[user]}`,
      `${decimal(this.start_s, 5)} to ${decimal(users.end_s[user], 5)} s (${users.outcome[user]})`,
      `${decimal(users.mbit[user])} Mbit`,
      `handovers: ${count("handover-completed")}`,
      `link failures: ${count("link-failed")}`,
      ...(own.length < this.run.most_events ? [] : [`in its first ${own.length} events`]),
    ].join(" · ");
    this.drawChart(own);
    this.box.querySelector("tbody").replaceChildren(...own.map((event) => this.eventRow(event)));
  }

  eventRow(event) {
    const { time_s, kind, cell, target, cause } = this.run.events, row = element("tr");
    const cells = [cell[event], target[event]].filter((c) => c >= 0).map((c) => this.run.cellName(c));
    const words = [HAPPENINGS[kind[event]] ?? kind[event].replace("-", " "), cells.join(" → ")];
    if (cause[event]) words.push(`(${CAUSES[cause[event]] ?? cause[event].replace("-", " ")})`);
    row.append(element("td", "", time_s[event].toFixed(2)), element("td", "name", words.join(" ")));
    if (this.run.events.reason[event]) row.lastChild.append(element("small", "", this.why(event)));
    row.onclick = () => this.onSeek(time_s[event]);
    return row;
  }

  /** The reason of a handover, with the levels and the gain that its decider saw. */
  why(event) {
    const { reason, rsrp_dbm, target_rsrp_dbm, expected_gain } = this.run.events;
    const level = (dbm) => (Number.isNaN(dbm) ? "unreported" : `${dbm.toFixed(1).replace("-", "−")} dBm`);
    const words = [`why: ${reason[event]}`, `${level(rsrp_dbm[event])} → ${level(target_rsrp_dbm[event])}`];
    if (Number.isFinite(expected_gain[event])) words.push(`expected gain ${decimal(expected_gain[event])}`);
    return words.join(" · ");
  }

  drawChart(events) {
    const { chart, run } = this;
    chart.replaceChildren();
    this.span = chart.clientWidth - LEFT - 14;
    let top = TOP;
    for (const panel of PANELS) {
      this.drawPanel(panel, top);
      top += panel.height + GAP;
    }
    const upright = { y1: TOP, y2: top - GAP };
    for (const event of events) {
      const kind = run.events.kind[event], x = this.x(run.events.time_s[event]);
      if (kind !== "handover-completed" && kind !== "link-failed") continue;
      shape(chart, "line", { x1: x, x2: x, ...upright, class: kind });
      shape(chart, "text", { x, y: TOP - 2, class: kind }, kind === "link-failed" ? "✕" : "▾");
    }
    for (const time_s of ticks(this.start_s, this.end_s, this.span / 70)) {
      shape(chart, "text", { x: this.x(time_s), y: top }, `${decimal(time_s, 8)} s`);
    }
    this.cursor = shape(chart, "line", { ...upright, class: "cursor" });
    chart.setAttribute("height", top + 6);
  }

  drawPanel({ title, column, height, fromZero }, top) {
    const { chart, run } = this, samples = run.samplesOf(this.user), middle = top + height / 2;
    const lines = [[run.samples[column], "serving"]];
    if (column === "rsrp_dbm") lines.unshift([run.samples.neighbour_rsrp_dbm, "neighbour"]);
    shape(chart, "text", { transform: `translate(12 ${middle}) rotate(-90)` }, title);
    const known = lines.flatMap(([values]) => samples.map((s) => values[s])).filter(Number.isFinite);
    if (!known.length) {
      shape(chart, "text", { x: LEFT + this.span / 2, y: middle }, "not recorded");
      return;
    }
    const low = fromZero ? 0 : Math.min(...known) - 1;
    const high = fromZero ? 1.1 * Math.max(...known) || 1 : Math.max(...known) + 1;
    const y = (value) => top + height * (high - value) / (high - low);
    shape(chart, "rect", { x: LEFT, y: top, width: this.span, height });
    for (const value of ticks(low, high, height / 22)) {
      shape(chart, "line", { x1: LEFT, x2: LEFT + this.span, y1: y(value), y2: y(value), class: "grid" });
      shape(chart, "text", { x: LEFT - 5, y: y(value) + 4, class: "level" }, decimal(value, 4));
    }
    for (const [values, role] of lines) this.drawLine(samples, values, role, y);
  }

  /** Each piece of the serving line has the colour of the cell that served then. */
  drawLine(samples, values, role, y) {
    const { run } = this, paths = new Map();
    const point = (s) => `${this.x(run.frames_s[run.samples.frame[s]])} ${y(values[s])}`;
    for (const sample of samples.filter((s) => Number.isFinite(values[s]))) {
      const { cell } = run.samples, next = sample + 1;
      const joined = run.continues(sample) && Number.isFinite(values[next])
        && (role === "neighbour" || cell[next] === cell[sample]);
      const colour = role === "serving" ? run.colour(cell[sample]) : GREY;
      paths.set(colour, `${paths.get(colour) ?? ""}M${point(sample)}L${point(joined ? next : sample)}`);
    }
    for (const [stroke, d] of paths) shape(this.chart, "path", { d, stroke, class: role });
  }

  draw({ frame }) {
    if (this.user === undefined) return;
    const { run } = this, { samples } = run, now_s = run.frames_s[frame];
    const sample = run.samplesOf(this.user).find((s) => samples.frame[s] === frame);
    for (const end of ["x1", "x2"]) this.cursor.setAttribute(end, this.x(now_s));
    this.cursor.style.display = sample === undefined ? "none" : "";
    const level = (cell, dbm) => run.cellName(cell) + (Number.isNaN(dbm) ? "" : ` at ${decimal(dbm, 4)} dBm`);
    const words = sample === undefined ? ["not present"] : [
      level(samples.cell[sample], samples.rsrp_dbm[sample]),
      `${decimal(samples.rate_mbps[sample])} Mbit/s`,
      `strongest other: ${level(samples.neighbour[sample], samples.neighbour_rsrp_dbm[sample])}`,
    ];
    this.box.querySelector("#user-now").textContent = `At ${decimal(now_s, 8)} s: ${words.join(" · ")}`;
  }
}
