// The map: users in the colours of their cells, and around each cell a gauge of its load.

const TURN = 2 * Math.PI;

class MapView {
  constructor(canvas, run) {
    this.canvas = canvas;
    this.run = run;
    this.pen = canvas.getContext("2d");
    const [x0, y0, x1, y1] = run.bounds_m;
    canvas.style.aspectRatio = Math.min(Math.max((x1 - x0) / (y1 - y0), 1.15), 2.4);
    this.arcs = this.gaugeArcs();
    this.look(run.close_up_m);
  }

  /** The angles of each cell's gauge. Sectors of one site share the circle. */
  gaugeArcs() {
    const { x_m, y_m, azimuth_deg } = this.run.cells, sites = new Map();
    const keys = range(0, this.run.cellCount).map((cell) => `${x_m[cell]} ${y_m[cell]}`);
    keys.forEach((key, cell) => sites.set(key, [...(sites.get(key) ?? []), cell]));
    return keys.map((key, cell) => {
      const peers = sites.get(key), aimed = !Number.isNaN(azimuth_deg[cell]);
      const share = TURN / Math.max(peers.length, aimed ? 3 : 1);
      const width = share * (share < TURN ? 0.88 : 1);
      const middle = aimed ? -azimuth_deg[cell] * TURN / 360 : TURN / 4 + share * peers.indexOf(cell);
      return { start: middle - width / 2, width };
    });
  }

  look([x0, y0, x1, y1]) {
    const [, south, , north] = this.run.bounds_m;
    this.centre = [(x0 + x1) / 2, (y0 + y1) / 2];
    this.zoom = Math.max((north - south) / (y1 - y0), 1);
  }

  /** Move to a place if it is out of sight. */
  reveal(place) {
    if (this.zoom > 1 && place.every(Number.isFinite) && !this.visible(this.toScreen(place))) {
      this.centre = place;
    }
  }

  measure() {
    const [x0, y0, x1, y1] = this.run.bounds_m;
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    this.scale = this.zoom * Math.min(this.width / (x1 - x0), this.height / (y1 - y0));
    // Marks shrink with the room that each cell has.
    this.room = this.scale * Math.sqrt((x1 - x0) * (y1 - y0) / this.run.cellCount);
    this.size = Math.min(Math.max(this.room / 75, 0.2), 1.2);
  }

  toScreen([x_m, y_m]) {
    return [
      this.width / 2 + (x_m - this.centre[0]) * this.scale,
      this.height / 2 - (y_m - this.centre[1]) * this.scale,
    ];
  }

  pan(dx, dy) {
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
  }

  zoomBy(factor, [x, y] = [this.width / 2, this.height / 2]) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.zoom = Math.min(this.zoom * factor, 200);
    this.measure();
    this.pan(x - this.width / 2, y - this.height / 2);
    if (this.zoom <= 1) this.look(this.run.bounds_m);
  }

  /** The user or cell nearest to a point of the canvas, if one is close. */
  pick([x, y]) {
    let best = {}, nearest = 14;
    for (const { at, user, cell, sample } of [...this.userMarks, ...this.cellMarks]) {
      const distance = Math.hypot(at[0] - x, at[1] - y);
      if (distance < nearest) [best, nearest] = [{ user, cell, sample }, distance];
    }
    return best;
  }

  draw({ frame, share, user, cell }) {
    const { run, pen, canvas } = this;
    this.measure();
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "11px system-ui, sans-serif";
    this.sites = range(0, run.cellCount).map((c) => this.toScreen([run.cells.x_m[c], run.cells.y_m[c]]));
    this.userMarks = run.samplesIn[frame].map((sample) => (
      { sample, user: run.userOf[sample], at: this.toScreen(run.place(sample, share)) }));
    if (!run.schematic) this.drawLinks(cell);
    if (!run.schematic && user !== undefined) this.drawTrail(user);
    this.drawCells(frame, cell);
    this.drawUsers(frame, cell);
    if (user !== undefined) this.drawChosen(user);
    if (!run.schematic) this.drawScale();
  }

  visible([x, y]) { return x > -30 && x < this.width + 30 && y > -30 && y < this.height + 30; }

  stroke(colour, width, trace) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.beginPath();
    trace(this.pen);
    this.pen.stroke();
  }

  ring(at, radius, colour, width, start = 0, angle = TURN) {
    this.stroke(colour, width, (pen) => pen.arc(...at, radius, start, start + angle));
  }

  cross([x, y], reach, colour, width) {
    this.stroke(colour, width, (pen) => {
      for (const side of [reach, -reach]) {
        pen.moveTo(x - reach, y - side);
        pen.lineTo(x + reach, y + side);
      }
    });
  }

  drawLinks(chosenCell) {
    const { run, pen } = this, longest = (run.longest_link_m ?? Infinity) * this.scale;
    for (const { sample, at } of this.userMarks) {
      const cell = run.samples.cell[sample], site = this.sites[cell];
      if (!site || !(this.visible(at) || this.visible(site))) continue;
      if (!(Math.hypot(site[0] - at[0], site[1] - at[1]) < longest)) continue;
      pen.globalAlpha = chosenCell === undefined ? 0.3 : cell === chosenCell ? 0.9 : 0.06;
      this.stroke(run.colour(cell), 1, () => { pen.moveTo(...at); pen.lineTo(...site); });
    }
    pen.globalAlpha = 1;
  }

  drawCells(frame, chosenCell) {
    const { run, pen, size } = this, down = run.cellsDown(frame);
    this.cellMarks = [];
    this.sites.forEach((at, cell) => {
      if (!this.visible(at)) return;
      const strongest = run.cells.tier[cell] === 0, { start, width } = this.arcs[cell];
      const radius = size * (strongest ? 14 : 8), thickness = size * (strongest ? 7 : 4);
      if (run.isFull(frame, cell) || cell === chosenCell) {
        this.ring(at, radius, INK, thickness + 3.5 * size, start - 0.07, width + 0.14);
      }
      this.ring(at, radius, PALE, thickness, start, width);
      this.ring(at, radius, run.colour(cell), thickness, start, width * run.fill(frame, cell));
      pen.fillStyle = width < TURN ? INK : run.colour(cell);
      pen.fillRect(at[0] - 3 * size, at[1] - 3 * size, 6 * size, 6 * size);
      const reach = width < TURN ? radius : 0, middle = start + width / 2;
      const gauge = [at[0] + reach * Math.cos(middle), at[1] + reach * Math.sin(middle)];
      if (down.has(cell)) this.cross(gauge, Math.max(5 * size, 3), INK, 2);
      if (run.schematic && this.room > 55) {
        Object.assign(pen, { fillStyle: INK, textAlign: "center" });
        pen.fillText(run.cellName(cell), at[0], at[1] + 0.46 * this.scale, 0.95 * this.scale);
      }
      this.cellMarks.push({ cell, at: gauge });
    });
  }

  drawUsers(frame, chosenCell) {
    const { run, pen } = this, radius = Math.max(3 * this.size, 1.5);
    for (const { sample, user, at } of this.userMarks) {
      if (!this.visible(at)) continue;
      const cell = run.samples.cell[sample], news = run.newsIn[frame].get(user);
      pen.globalAlpha = chosenCell === undefined || cell === chosenCell ? 1 : 0.2;
      pen.fillStyle = run.colour(cell);
      pen.beginPath();
      pen.arc(...at, radius, 0, TURN);
      if (cell >= 0) pen.fill();
      if (cell < 0 || news === "link-failed") this.cross(at, radius + 1.5, ALARM, 2);
      else if (news) this.ring(at, radius * 1.9, INK, Math.min(this.size, 1));
    }
    pen.globalAlpha = 1;
  }

  drawTrail(user) {
    const { run, pen } = this;
    pen.lineCap = "round";
    for (const sample of run.samplesOf(user)) {
      const [from, to] = [0, 1].map((share) => this.toScreen(run.place(sample, share)));
      this.stroke(run.colour(run.samples.cell[sample]), 3, () => {
        pen.moveTo(...from);
        pen.lineTo(...to);
      });
    }
    pen.lineCap = "butt";
  }

  drawChosen(user) {
    const mark = this.userMarks.find((candidate) => candidate.user === user);
    if (!mark) return;
    this.ring(mark.at, 10, "#fff", 6);
    this.ring(mark.at, 10, INK, 3);
  }

  drawScale() {
    const { pen } = this, length_m = roundStep(120 / this.scale), y = this.height - 12;
    this.stroke(INK, 2, () => { pen.moveTo(12, y); pen.lineTo(12 + length_m * this.scale, y); });
    Object.assign(pen, { fillStyle: INK, textAlign: "left" });
    pen.fillText(length_m < 1000 ? `${decimal(length_m)} m` : `${length_m / 1000} km`, 12, y - 6);
  }
}
