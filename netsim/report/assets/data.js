// The run as replay.py packed it: tables of columns, with each user's samples and events together.

const ARRAYS = {
  int8: Int8Array, int16: Int16Array, int32: Int32Array, uint16: Uint16Array,
  float32: Float32Array, float64: Float64Array,
};
const INK = "#1b1f24", GREY = "#6b7480", PALE = "#dfe3e8", ALARM = "#d55e00";

function unpack(column) {
  if (Array.isArray(column)) return column;
  const text = atob(column.bytes), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const values = new ARRAYS[column.type](bytes.buffer);
  if (column.words) return Array.from(values, (code) => column.words[code]);
  if (!column.step) return values;
  return Float64Array.from(values, (level) =>
    level === column.unknown ? NaN : column.low + level * column.step);
}

function range(start, end) {
  return Array.from({ length: end - start }, (_, i) => start + i);
}

function decimal(value, digits = 3) {
  if (!Number.isFinite(value)) return "n/a";
  return String(Math.abs(value) >= 10 ** digits ? Math.round(value) : +value.toPrecision(digits))
    .replace("-", "−");
}

/** The largest of 1, 2 or 5 times a power of ten that is at most `limit`. */
function roundStep(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((factor) => factor * power <= limit) ?? 1);
}

/** Make an element. Text is only ever set as text, so a name cannot become markup. */
function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

class Run {
  constructor({ columns, ...facts }) {
    Object.assign(this, facts);
    for (const [name, table] of Object.entries(columns)) {
      this[name] = Object.fromEntries(Object.entries(table).map(([key, c]) => [key, unpack(c)]));
    }
    this.cellCount = this.cells.name.length;
    this.userOf = new Int32Array(this.samples.frame.length);
    this.samplesIn = this.frames_s.map(() => []);
    // For each frame, the users who changed cell or lost their link since the frame before.
    this.newsIn = this.frames_s.map(() => new Map());
    this.users.name.forEach((_, user) => this.index(user));
    this.busiest = this.cells.loads.reduce((a, b) => Math.max(a, b), 1);
  }

  index(user) {
    for (const sample of this.samplesOf(user)) {
      this.userOf[sample] = user;
      this.samplesIn[this.samples.frame[sample]].push(sample);
    }
    for (const event of this.eventsOf(user)) {
      const kind = this.events.kind[event];
      const news = this.newsIn[this.frameAt(this.events.time_s[event] - 1e-6) + 1];
      if (kind === "link-failed" || (kind === "handover-completed" && !news?.has(user))) {
        news?.set(user, kind);
      }
    }
  }

  /** By name, or else by the number in the tables. "#7" is the number even if 7 is a name. */
  findUser(text) {
    const named = this.users.name.indexOf(text), number = /^\s*#?\s*(\d+)\s*$/.exec(text);
    return named < 0 && number ? this.users.number.indexOf(Number(number[1])) : named;
  }

  samplesOf(user) { return range(this.users.first_sample[user], this.users.first_sample[user + 1]); }
  eventsOf(user) { return range(this.users.first_event[user], this.users.first_event[user + 1]); }
  load(frame, cell) { return this.cells.loads[frame * this.cellCount + cell]; }
  colour(cell) { return cell < 0 ? INK : this.palette[this.cells.colour[cell]]; }
  cellName(cell) { return cell < 0 ? "no cell" : this.cells.name[cell]; }
  isFull(frame, cell) { return this.load(frame, cell) >= this.cells.cap[cell]; }

  /** How much of its cap a cell uses; without a cap, of the largest load in the run. */
  fill(frame, cell) {
    const cap = this.cells.cap[cell];
    return cap === 0 ? 0 : Math.min(this.load(frame, cell) / (cap || this.busiest), 1);
  }

  loadText(frame, cell) {
    const cap = this.cells.cap[cell];
    return this.load(frame, cell) + (Number.isNaN(cap) ? "" : `/${cap}`);
  }

  cellsDown(frame) {
    const now_s = this.frames_s[frame];
    const current = this.outages.filter(([a, b]) => a <= now_s && now_s < b);
    return new Set(current.flatMap(([, , cells]) => cells));
  }

  /** The last frame at or before a time, or the first. */
  frameAt(time_s) {
    let low = 0, high = this.frames_s.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.frames_s[middle] <= time_s + 1e-9) low = middle; else high = middle - 1;
    }
    return low;
  }

  /** Whether the next sample is the same user's in the next frame. */
  continues(sample) {
    const frame = this.samples.frame;
    return this.userOf[sample + 1] === this.userOf[sample] && frame[sample + 1] === frame[sample] + 1;
  }

  /** Whether the user goes straight on to the next sample, and not over the wrapped border. */
  glides(sample) {
    if (!this.continues(sample)) return false;
    if (this.longest_link_m === null) return true;
    const { x_m, y_m } = this.samples;
    return Math.hypot(x_m[sample + 1] - x_m[sample], y_m[sample + 1] - y_m[sample]) < this.longest_link_m;
  }

  /** Where a user is, a share of the way to the next frame. */
  place(sample, share) {
    const next = share > 0 && this.glides(sample) ? sample + 1 : sample;
    return [this.samples.x_m, this.samples.y_m].map((v) => v[sample] + share * (v[next] - v[sample]));
  }
}
