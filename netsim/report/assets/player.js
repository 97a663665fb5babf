// The controls, and the state that the three views draw.

const byId = (id) => document.getElementById(id);

class Player {
  constructor(run) {
    this.run = run;
    this.last_s = run.frames_s.at(-1);
    this.time_s = run.frames_s[run.frameAt(run.warmup_s < this.last_s ? run.warmup_s : 0)];
    this.map = new MapView(byId("canvas"), run);
    this.loads = new LoadBars(byId("loads"), run, (cell) => {
      this.cell = cell;
      this.draw();
    }, (cell) => {
      this.map.reveal([run.cells.x_m[cell], run.cells.y_m[cell]]);
      this.draw();
    });
    this.userView = new UserView(byId("user"), run, (time_s) => this.seek(time_s));
    this.wireControls();
    this.wireSearch();
    this.wireMap(this.map.canvas);
    new ResizeObserver(() => this.choose(this.user)).observe(this.map.canvas);
    this.draw();
  }

  wireControls() {
    const { run } = this, slider = byId("slider");
    slider.max = run.frames_s.length - 1;
    slider.oninput = () => this.seek(run.frames_s[slider.value]);
    byId("play").onclick = () => (this.request ? this.pause() : this.play());
    byId("play").disabled = slider.disabled = run.frames_s.length < 2;
    // The usual speed plays the whole run in about a minute.
    const usual = roundStep(Math.max(this.last_s / 40, 1));
    const speeds = new Set([1, ...[0.25, 0.5, 1, 2.5, 10].map((factor) => roundStep(usual * factor))]);
    for (const speed of [...speeds].sort((a, b) => a - b)) {
      byId("speed").add(new Option(`${speed}×`, speed, false, speed === usual));
    }
    byId("zoom-in").onclick = () => { this.map.zoomBy(2); this.draw(); };
    byId("zoom-out").onclick = () => { this.map.zoomBy(0.5); this.draw(); };
  }

  wireSearch() {
    const { run } = this, search = byId("search");
    byId("names").append(...run.users.name.slice(0, 1000).map((name) => new Option(name)));
    search.oninput = () => search.setCustomValidity("");
    search.onchange = () => {
      const user = run.findUser(search.value);
      if (user < 0 && search.value) {
        search.setCustomValidity("The replay has no user of this name or number.");
        search.reportValidity();
      }
      this.choose(user < 0 ? undefined : user);
      if (user < 0) return;
      const now = this.map.userMarks.find((mark) => mark.user === user);
      const sample = now?.sample ?? run.users.first_sample[user];
      this.map.reveal(run.place(sample, 0));
      this.seek(run.frames_s[run.samples.frame[sample]]);
    };
  }

  wireMap(canvas) {
    const at = (event) => [event.offsetX, event.offsetY];
    let grabbed = null, dragged = false;
    canvas.onpointerdown = (event) => { [grabbed, dragged] = [at(event), false]; };
    canvas.onpointermove = (event) => {
      if (!event.buttons || !grabbed) return this.hover(this.map.pick(at(event)), at(event));
      const [dx, dy] = [event.offsetX - grabbed[0], event.offsetY - grabbed[1]];
      if (this.map.zoom === 1 || (!dragged && Math.hypot(dx, dy) < 4)) return;
      [grabbed, dragged] = [at(event), true];
      this.map.pan(dx, dy);
      this.draw();
    };
    canvas.onpointerleave = () => { grabbed = null; this.hover({}); };
    canvas.onclick = (event) => {
      if (dragged) return;
      const { user } = this.map.pick(at(event));
      byId("search").value = this.run.users.name[user] ?? "";
      this.choose(user);
      if (user !== undefined) byId("user").querySelector("svg").scrollIntoView({ block: "nearest" });
    };
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;  // the plain wheel scrolls the page
      event.preventDefault();
      this.map.zoomBy(Math.exp(-Math.max(Math.min(event.deltaY, 30), -30) / 100), at(event));
      this.draw();
    }, { passive: false });
  }

  hover({ user, cell, sample }, [x, y] = [0, 0]) {
    const { run } = this, tip = byId("tip");
    tip.hidden = user === undefined && cell === undefined;
    if (user !== undefined) {
      tip.textContent = `${run.users.name[user]} in ${run.cellName(run.samples.cell[sample])}`;
    } else if (cell !== undefined) {
      const load = run.loadText(run.frameAt(this.time_s), cell);
      tip.textContent = `${run.cellName(cell)} (${run.tiers[run.cells.tier[cell]]}): ${load}`;
    }
    tip.style.left = `${Math.max(Math.min(x + 12, this.map.width - tip.offsetWidth), 0)}px`;
    tip.style.top = `${y + 14}px`;
    this.map.canvas.style.cursor = user === undefined ? "" : "pointer";
    if (cell !== this.cell) { this.cell = cell; this.draw(); }
  }

  choose(user) {
    this.user = user;
    this.userView.show(user);
    this.draw();
  }

  /** Go to the first frame that shows what happened at a time. */
  seek(time_s) {
    const frames_s = this.run.frames_s, frame = this.run.frameAt(time_s);
    this.time_s = frames_s[frame] < time_s - 1e-6 ? frames_s[frame + 1] ?? this.last_s : frames_s[frame];
    this.draw();
  }

  play() {
    if (this.time_s >= this.last_s) this.time_s = 0;
    let before_ms;
    const step = (now_ms) => {
      const passed_s = Math.min(now_ms - (before_ms ?? now_ms), 500) / 1000;  // a hidden tab waits
      before_ms = now_ms;
      this.time_s = Math.min(this.time_s + passed_s * byId("speed").value, this.last_s);
      if (this.time_s >= this.last_s) return this.pause();
      this.request = requestAnimationFrame(step);
      this.draw();
    };
    this.request = requestAnimationFrame(step);
    byId("play").textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.request);
    this.request = null;
    byId("play").textContent = "Play";
    this.seek(this.run.frames_s[this.run.frameAt(this.time_s)]);
  }

  draw() {
    const { frames_s, warmup_s } = this.run, frame = this.run.frameAt(this.time_s);
    const share = (this.time_s - frames_s[frame]) / (frames_s[frame + 1] - frames_s[frame]) || 0;
    const state = { frame, share, user: this.user, cell: this.cell };
    const clock = `${decimal(frames_s[frame], 8)} s${frames_s[frame] < warmup_s ? " (warm-up)" : ""}`;
    byId("slider").value = frame;
    byId("slider").ariaValueText = byId("clock").textContent = clock;
    for (const view of [this.map, this.loads, this.userView]) view.draw(state);
  }
}

const player = new Player(new Run(JSON.parse(byId("run").textContent)));
