"use strict";
// Draws the backplots that viewer.py packs. A path is a chain of points; entry i describes the stroke to point i.

const TRAVEL = 1, CUT = 2, NO_TOOL = -1;
const SHADES = 48;
const STROKES_A_BATCH = 400; // A canvas slows down sharply on one long path.
const MOST_DECORATED = 1500; // Beyond this many travel moves, dashes and arrows cost much and show nothing.
const ALL_NUMBERED = 250, SAMPLE_NUMBERED = 60, NUMBER_GAP_PX = 34, MARGIN_PX = 22;
const HEAVY_POINTS = 20000, SETTLE_MS = 150;
// Each row turns x, y and z into right or up.
const PROJECTIONS = {
  top: [[1, 0, 0], [0, 1, 0]],
  iso: [[0.707, 0.707, 0], [-0.408, 0.408, 0.816]],
  front: [[1, 0, 0], [0, 0, 1]],
};

function unpack(text, Type) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Type(bytes.buffer);
}

function shadesOf(colours) {
  const stops = colours.map((colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)));
  return Array.from({ length: SHADES }, (_, shade) => {
    const place = (shade / SHADES) * (stops.length - 1), below = Math.floor(place);
    const mixed = stops[below].map((low, k) => Math.round(low + (stops[below + 1][k] - low) * (place - below)));
    return `rgb(${mixed})`;
  });
}

function clockText(seconds) {
  const whole = Math.round(seconds), two = (count) => String(count).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

class Pane {
  constructor(figure, packed, colours) {
    this.canvas = figure.querySelector("canvas");
    this.readout = figure.querySelector("output");
    this.pen = this.canvas.getContext("2d");
    this.picture = document.createElement("canvas");
    this.colours = colours;
    this.xyz = unpack(packed.xyz_mm, Float32Array);
    this.kind = unpack(packed.kind, Uint8Array);
    this.tool = unpack(packed.tool, Int32Array);
    this.line = unpack(packed.line, Int32Array);
    this.clock = unpack(packed.clock_s, Float32Array);
    this.count = this.kind.length;
    this.seconds = this.count ? this.clock[this.count - 1] : 0;
    this.visits = this.findVisits();
  }

  // The points where cutting begins somewhere new: the pecks of one hole are one visit.
  findVisits() {
    const { kind, xyz, tool } = this, visits = [];
    for (let i = 1; i < this.count; i++) {
      if (kind[i] !== CUT || kind[i - 1] === CUT) continue;
      const last = visits.at(-1), at = i - 1;
      const same = xyz[3 * last] === xyz[3 * at] && xyz[3 * last + 1] === xyz[3 * at + 1];
      if (!same || tool[last + 1] !== tool[i]) visits.push(at);
    }
    return visits;
  }

  project(view) {
    const xyz = this.xyz;
    [this.u, this.v] = PROJECTIONS[view].map(([a, b, c]) =>
      new Float32Array(this.count).map((_, i) => a * xyz[3 * i] + b * xyz[3 * i + 1] + c * xyz[3 * i + 2]));
  }

  // The last point that the tool has reached after this many seconds.
  reached(seconds) {
    let low = 0, high = this.count - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.clock[middle] <= seconds) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  paint(camera, shown) {
    const { canvas, picture } = this, density = Math.max(devicePixelRatio, this.count > HEAVY_POINTS ? 1 : 2);
    this.width = canvas.clientWidth || this.width || 600;
    this.height = canvas.clientHeight || this.height || 400;
    picture.width = canvas.width = Math.round(this.width * density);
    picture.height = canvas.height = Math.round(this.height * density);
    this.painted = { ...camera };
    if (!this.count) return;
    const pen = picture.getContext("2d"), last = this.reached(shown.seconds);
    this.x = this.u.map((u) => this.width / 2 + (u - camera.u) * camera.scale);
    this.y = this.v.map((v) => this.height / 2 - (v - camera.v) * camera.scale);
    pen.scale(density, density);
    const done = (kind) => this.visible(kind, 1, last + 1, shown.tool), cuts = done(CUT);
    this.stroke(pen, this.visible(CUT, last + 1, this.count, shown.tool), 1, () => "#d5dae1");
    if (shown.travel) this.paintTravel(pen, done(TRAVEL));
    const shade = (i) => Math.min(SHADES - 1, Math.floor((this.clock[i] / (this.seconds || 1)) * SHADES));
    this.stroke(pen, cuts, cuts.length > HEAVY_POINTS ? 1 / density : 1.5, (i) => this.colours.cuts[shade(i)]);
    if (shown.numbers) this.paintNumbers(pen, last, shown.tool);
    if (shown.seconds < this.seconds) this.paintTool(pen, last);
    this.paintScale(pen, camera.scale);
    this.preview(camera);
    this.readout.value = this.describe(last, shown.seconds);
  }

  // Shows the last painting where it would lie under this camera.
  preview(camera) {
    const { canvas, painted, pen } = this, zoom = camera.scale / painted.scale;
    const perMm = (camera.scale * canvas.width) / this.width;
    const left = (canvas.width * (1 - zoom)) / 2 + (painted.u - camera.u) * perMm;
    const top = (canvas.height * (1 - zoom)) / 2 - (painted.v - camera.v) * perMm;
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.drawImage(this.picture, left, top, canvas.width * zoom, canvas.height * zoom);
  }

  visible(kind, first, stop, tool) {
    const { x, y, width, height } = this, found = [];
    for (let i = first; i < stop; i++) {
      if (this.kind[i] !== kind || (tool !== null && this.tool[i] !== tool)) continue;
      const off = Math.max(x[i - 1], x[i]) < 0 || Math.min(x[i - 1], x[i]) > width ||
        Math.max(y[i - 1], y[i]) < 0 || Math.min(y[i - 1], y[i]) > height;
      if (!off) found.push(i);
    }
    return found;
  }

  // A cut straight into the screen, such as a hole seen from above, is a dot.
  stroke(pen, ends, width, colourOf, dots = true) {
    const { x, y } = this, dot = ends.length > HEAVY_POINTS ? 1 : 2;
    pen.lineWidth = width;
    pen.lineJoin = "bevel";
    for (let k = 0; k < ends.length; ) {
      const colour = colourOf(ends[k]), stop = Math.min(ends.length, k + STROKES_A_BATCH);
      pen.strokeStyle = pen.fillStyle = colour;
      pen.beginPath();
      for (let previous = -1; k < stop && colourOf(ends[k]) === colour; k++) {
        const i = ends[k];
        if (x[i] === x[i - 1] && y[i] === y[i - 1]) {
          if (dots) pen.fillRect(x[i] - dot, y[i] - dot, 2 * dot, 2 * dot);
          continue;
        }
        if (previous !== i - 1) pen.moveTo(x[i - 1], y[i - 1]);
        pen.lineTo(x[i], y[i]);
        previous = i;
      }
      pen.stroke();
    }
  }

  paintTravel(pen, ends) {
    const { x, y } = this, length = (i) => Math.hypot(x[i] - x[i - 1], y[i] - y[i - 1]);
    const links = ends.filter((i) => length(i) > 0), few = links.length <= MOST_DECORATED;
    pen.save();
    pen.globalAlpha = few ? 0.85 : 0.4;
    if (few) pen.setLineDash([4, 3]);
    this.stroke(pen, links, few ? 0.8 : 0.5, () => this.colours.travel, false);
    for (const i of few ? links.filter((link) => length(link) > 24) : []) {
      const dx = (x[i] - x[i - 1]) / length(i), dy = (y[i] - y[i - 1]) / length(i);
      const mx = (x[i] + x[i - 1]) / 2, my = (y[i] + y[i - 1]) / 2;
      pen.beginPath();
      pen.moveTo(mx + 4 * dx, my + 4 * dy);
      pen.lineTo(mx - 3 * dx - 2.5 * dy, my - 3 * dy + 2.5 * dx);
      pen.lineTo(mx - 3 * dx + 2.5 * dy, my - 3 * dy - 2.5 * dx);
      pen.fill();
    }
    pen.restore();
  }

  paintNumbers(pen, last, tool) {
    const { x, y, visits } = this, placed = [];
    const inView = (i) => x[i] > 0 && x[i] < this.width && y[i] > 0 && y[i] < this.height;
    const wanted = (i) => i < last && inView(i) && (tool === null || this.tool[i + 1] === tool);
    const orders = [...visits.keys()].filter((order) => wanted(visits[order]));
    Object.assign(pen, { font: "600 11px sans-serif", fillStyle: "#1b2330", strokeStyle: "#fff", lineWidth: 3 });
    const stride = orders.length > ALL_NUMBERED ? Math.floor(orders.length / SAMPLE_NUMBERED) : 1;
    for (let k = 0; k < orders.length; k += stride) {
      const i = visits[orders[k]], near = (j) => Math.hypot(x[i] - x[j], y[i] - y[j]) < NUMBER_GAP_PX;
      if (placed.some(near)) continue;
      placed.push(i);
      pen.strokeText(orders[k] + 1, x[i] + 4, y[i] - 4);
      pen.fillText(orders[k] + 1, x[i] + 4, y[i] - 4);
    }
  }

  paintTool(pen, at) {
    Object.assign(pen, { strokeStyle: "#c2185b", lineWidth: 2 });
    pen.beginPath();
    pen.arc(this.x[at], this.y[at], 6, 0, 2 * Math.PI);
    pen.stroke();
  }

  paintScale(pen, perMm) {
    const lengthMm = 10 ** Math.floor(Math.log10(150 / perMm));
    Object.assign(pen, { font: "11px sans-serif", fillStyle: "#586273" });
    pen.fillRect(8, this.height - 9, lengthMm * perMm, 2);
    pen.fillText(`${+lengthMm.toPrecision(1)} mm`, 13 + lengthMm * perMm, this.height - 4);
  }

  describe(at, seconds) {
    if (seconds >= this.seconds) return `finished after ${clockText(this.seconds)}`;
    const place = [..."XYZ"].map((axis, k) => axis + this.xyz[3 * at + k].toFixed(2)).join(" ");
    return `line ${this.line[at]}: ${this.tool[at] === NO_TOOL ? "" : `T${this.tool[at]} `}${place} mm`;
  }
}

class Viewer {
  constructor(root) {
    const data = JSON.parse(root.querySelector("script").textContent);
    const colours = { cuts: shadesOf(data.cutColours), travel: data.travelColour };
    this.panes = [...root.querySelectorAll("figure")].map((figure, k) => new Pane(figure, data.paths[k], colours));
    this.input = Object.fromEntries([...root.querySelectorAll("[name]")].map((input) => [input.name, input]));
    this.heavy = this.panes.reduce((sum, pane) => sum + pane.count, 0) > HEAVY_POINTS;
    this.listen(root);
    this.turn();
  }

  listen(root) {
    const { input } = this;
    for (const name of ["tool", "travel", "numbers", "clock"]) input[name].oninput = () => this.paintSoon();
    input.view.oninput = () => this.turn();
    input.in.onclick = () => this.zoom(1.6, 0, 0);
    input.out.onclick = () => this.zoom(1 / 1.6, 0, 0);
    input.fit.onclick = () => this.fit();
    for (const { canvas } of this.panes) {
      canvas.addEventListener("wheel", (event) => {
        event.preventDefault();
        const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
        const x = event.offsetX - canvas.clientWidth / 2, y = event.offsetY - canvas.clientHeight / 2;
        this.zoom(Math.exp(-pixels / 400), x, y);
      }, { passive: false });
      canvas.onpointerdown = (event) => {
        canvas.setPointerCapture(event.pointerId);
        this.held = event;
      };
      canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && this.drag(event);
      canvas.ondblclick = () => this.fit();
    }
    let width = root.clientWidth;
    addEventListener("resize", () => {
      if (root.clientWidth !== width) this.fit();
      width = root.clientWidth;
    });
    // A set-up sheet shows the whole program, whatever was last looked at.
    addEventListener("beforeprint", () => {
      input.clock.value = input.clock.max;
      input.tool.value = "";
      this.fit();
    });
  }

  turn() {
    for (const pane of this.panes) pane.project(this.input.view.value);
    this.fit();
  }

  fit() {
    const [[left, right], [bottom, top]] = ["u", "v"].map((axis) => [
      Math.min(...this.panes.map((pane) => pane[axis].reduce((a, b) => Math.min(a, b), Infinity))),
      Math.max(...this.panes.map((pane) => pane[axis].reduce((a, b) => Math.max(a, b), -Infinity))),
    ]);
    const { clientWidth, clientHeight } = this.panes[0].canvas;
    const fitted = (pixels, mm) => Math.max(pixels - 2 * MARGIN_PX, 1) / Math.max(mm, 1);
    this.fitScale = Math.min(fitted(clientWidth, right - left), fitted(clientHeight, top - bottom));
    this.camera = { u: (left + right) / 2, v: (bottom + top) / 2, scale: this.fitScale };
    this.paint();
  }

  // Keeps still the point that is x, y pixels from the middle.
  zoom(factor, x, y) {
    const { u, v, scale: was } = this.camera;
    const scale = Math.min(Math.max(was * factor, this.fitScale / 4), this.fitScale * 2000);
    this.look({ u: u + x / was - x / scale, v: v - y / was + y / scale, scale });
  }

  drag(event) {
    const { u, v, scale } = this.camera, { clientX, clientY } = this.held;
    this.held = event;
    this.look({ u: u - (event.clientX - clientX) / scale, v: v + (event.clientY - clientY) / scale, scale });
  }

  // A large program follows the hand as a picture, and is painted afresh once the hand rests.
  look(camera) {
    this.camera = camera;
    if (!this.heavy) return this.paintSoon();
    for (const pane of this.panes) pane.preview(camera);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.paint(), SETTLE_MS);
  }

  paintSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.paint());
  }

  paint() {
    const { clock, tool, travel, numbers, elapsed } = this.input;
    const seconds = Math.max(...this.panes.map((pane) => pane.seconds)) * (clock.value / clock.max);
    const shown = { seconds, tool: tool.value ? +tool.value : null, travel: travel.checked, numbers: numbers.checked };
    elapsed.value = clockText(seconds);
    for (const pane of this.panes) pane.paint(this.camera, shown);
  }
}

const viewers = [...document.querySelectorAll(".viewer")].map((root) => new Viewer(root));
