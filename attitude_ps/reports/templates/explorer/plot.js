// One panel against time, as SVG, with the values at the cursor or under the pointer.

const DASHES = { "-": "none", "--": "6 4", ":": "1.5 3", "-.": "7 3 1.5 3" };
const MARGIN = { left: 58, right: 10, top: 5, bottom: 18 };

function roundTicks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  if (count < 3) return roundTicks(low, high, 1.3 * most);
  return Array.from({ length: count }, (_, k) => [(first + k) * step, figures((first + k) * step, 12)]);
}

function pen(stroke) {
  const style = { fill: "none", stroke: stroke.colour, "stroke-width": 1.2 * stroke.width };
  return { ...style, "stroke-dasharray": DASHES[stroke.dashes], "stroke-linecap": stroke.dashes === "-" ? "round" : "butt" };
}

function valueAt({ times, values }, time) {
  const slack = 1e-9 * (times.at(-1) - times[0]);
  if (time < times[0] - slack || time > times.at(-1) + slack) return NaN;
  const [before, after, part] = bracket(times, time);
  return values[before] + part * (values[after] - values[before]);
}

class Plot {
  constructor(panel, clock) {
    this.panel = panel;
    this.clock = clock;
    this.strokes = panel.strokes.map((each) => ({ ...each, times: arrays[each.times_s], values: arrays[each.values] }));
    this.curves = this.strokes.filter(({ times, values }) => times.length && values.length);
    this.scale = panel.logarithmic ? (value) => Math.log10(Math.max(value, 1e-30)) : (value) => value;
    this.drawing = svg("svg", { "aria-hidden": true });
    [this.cursor, this.pointer, this.selection] = ["cursor", "pointer", "selection"].map((name) => html("div", { class: name, hidden: "" }));
    this.area = html("div", { class: "plot" }, this.drawing, this.cursor, this.pointer, this.selection);
    this.area.style.height = `${Math.round(84 * panel.height_in) + MARGIN.bottom}px`;
    this.node = html("div", { class: "panel" }, this.readout(), this.area);
    this.listen();
    new ResizeObserver(([{ contentRect: { width, height } }]) => {
      if (!width) return; // hidden, as in print
      Object.assign(this, { width, height, drawn: null });
      this.update();
    }).observe(this.area);
    clock.listeners.push(() => this.update());
  }

  // The legend, with a place for each curve's value.
  readout() {
    const key = (shape, name) => html("span", { class: "key" }, svg("svg", { "aria-hidden": true }, shape), html("span", { class: "name" }, name));
    const keys = new Map();
    for (const area of this.panel.areas.filter(({ name }) => name)) {
      keys.set(area, key(svg("rect", { width: 22, height: 10, fill: area.colour }), area.name));
    }
    for (const stroke of this.strokes.filter(({ width }) => width)) {
      const entry = key(svg("path", { d: "M0 5H22", ...pen(stroke) }), stroke.name);
      if (this.curves.includes(stroke)) {
        entry.append(stroke.output = html("span", { class: "value" }));
        keys.set(stroke, entry);
      } else if (stroke.name) keys.set(stroke.name, entry);
    }
    return html("div", { class: "readout" }, html("strong", {}, this.panel.label), ...keys.values());
  }

  x(time) { return this.left + (time - this.clock.start) / this.clock.width * (this.right - this.left); }

  timeOf(event) {
    const share = (event.clientX - this.area.getBoundingClientRect().left - this.left) / (this.right - this.left);
    return this.clock.start + clamp(share, 0, 1) * this.clock.width;
  }

  listen() {
    const { area, clock, selection } = this;
    let press = null;
    const release = () => { press = null; selection.hidden = true; };
    area.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      press = { x: event.clientX, time: this.timeOf(event), start: clock.start, pans: event.shiftKey };
      area.setPointerCapture(event.pointerId);
    });
    area.addEventListener("pointermove", (event) => {
      const time = this.timeOf(event);
      if (press?.pans) {
        clock.show(press.start - (event.clientX - press.x) / (this.right - this.left) * clock.width, clock.width);
      } else if (press) {
        selection.hidden = false;
        selection.style.transform = `translateX(${this.x(Math.min(time, press.time))}px)`;
        selection.style.width = `${Math.abs(this.x(time) - this.x(press.time))}px`;
      }
      clock.point(this.timeOf(event));
    });
    area.addEventListener("pointerup", (event) => {
      const time = this.timeOf(event);
      clock.pointer = null;
      if (press && Math.abs(event.clientX - press.x) < 6) clock.seek(time);
      else if (press && !press.pans && time !== press.time) clock.show(Math.min(time, press.time), Math.abs(time - press.time));
      release();
    });
    area.addEventListener("pointercancel", release);
    area.addEventListener("pointerleave", () => clock.point(null));
    area.addEventListener("dblclick", () => clock.showAll());
    area.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
      event.preventDefault();
      clock.zoom(wheelFactor(event), this.timeOf(event));
    }, { passive: false });
  }

  update() {
    if (!this.width) return;
    const { clock } = this, window = `${clock.start} ${clock.end}`;
    if (this.drawn !== window) this.draw();
    this.drawn = window;
    for (const [line, time] of [[this.cursor, clock.time], [this.pointer, clock.pointer]]) {
      line.hidden = time === null;
      line.style.transform = `translateX(${this.x(time ?? 0)}px)`;
    }
    for (const curve of this.curves.filter(({ output }) => output)) {
      const value = valueAt(curve, clock.pointer ?? clock.time);
      curve.output.textContent = (curve.thinned && Number.isFinite(value) ? "≈" : "") + figures(value);
    }
  }

  // The rows in the window, and one beyond it on each side.
  rows({ times }) {
    return [Math.max(rowsUpTo(times, this.clock.start - 1e-9 * this.clock.width) - 1, 0), Math.min(rowsUpTo(times, this.clock.end) + 1, times.length)];
  }

  // Bottom and top: the picture's own, or in a zoom those of what is in the window.
  range() {
    const { clock, panel } = this, whole = panel.limits.map(this.scale);
    if (!clock.zoomed || panel.ticks.length || panel.areas.some((area) => !area.full_height)) return whole;
    let low = Infinity, high = -Infinity;
    const take = (value) => {
      const shown = clamp(this.scale(value), whole[0], whole[1]);
      if (shown < low) low = shown;
      if (shown > high) high = shown;
    };
    for (const curve of this.curves) {
      for (let row = rowsUpTo(curve.times, clock.start), last = rowsUpTo(curve.times, clock.end); row < last; row++) take(curve.values[row]);
      if (curve.width) [clock.start, clock.end].forEach((time) => take(valueAt(curve, time)));
    }
    const room = Math.max(0.08 * (high - low), 1e-4 * (whole[1] - whole[0]));
    return low <= high ? [low - room, high + room] : whole;
  }

  valueTicks(bottom, top) {
    const most = Math.max(this.height / 32, 3);
    if (this.panel.ticks.length) return this.panel.ticks;
    if (!this.panel.logarithmic) return roundTicks(Math.min(bottom, top), Math.max(bottom, top), most);
    if (top - bottom < 2) return roundTicks(10 ** bottom, 10 ** top, most);
    return roundTicks(bottom, top, Math.min(most, top - bottom)).filter(([power]) => Number.isInteger(power)).map(([power]) => [10 ** power, figures(10 ** power)]);
  }

  draw() {
    const { clock, panel, width, height } = this, [bottom, top] = this.range(), floor = height - MARGIN.bottom;
    const longest = Math.max(0, ...panel.ticks.map(([, text]) => text.length));
    const left = this.left = clamp(6.5 * longest + 8, MARGIN.left, Math.max(width / 3, MARGIN.left)), right = this.right = width - MARGIN.right;
    const y = (value) => clamp(floor - (this.scale(value) - bottom) / (top - bottom) * (floor - MARGIN.top), -1e5, 1e5);
    const labels = [];
    let grid = "";
    for (const [time, text] of roundTicks(clock.start, clock.end, Math.max((right - left) / 70, 3))) {
      grid += `M${this.x(time)} 0V${floor}`;
      labels.push(svg("text", { class: "time", x: Math.min(this.x(time), width - 3.3 * text.length), y: height - 5, "text-anchor": "middle" }, text));
    }
    for (const [value, text] of this.valueTicks(bottom, top)) {
      grid += `M${left} ${y(value)}H${right}`;
      labels.push(svg("text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, text));
    }
    const areas = panel.areas.map(({ outlines, colour, full_height }) => {
      const corner = ([time, value]) => `${clamp(this.x(time), -1e6, 1e6)} ${full_height ? floor * (1 - value) : y(value)}`;
      return svg("path", { fill: colour, d: outlines.map((outline) => `M${outline.map(corner).join("L")}Z`).join("") });
    });
    const strokes = this.strokes.flatMap((stroke) => {
      const { times, values } = stroke;
      if (!times.length) return svg("path", { d: `M${left} ${y(values[0])}H${right}`, ...pen(stroke) });
      if (!values.length) return svg("path", { d: `M${this.x(times[0])} 0V${floor}`, ...pen(stroke) });
      const line = stroke.width ? [svg("path", { class: "curve", d: this.trace(stroke, y), ...pen(stroke) })] : [];
      return stroke.marker ? [...line, this.markers(stroke, y)] : line;
    });
    const frame = { x: left, width: right - left, height: floor, viewBox: `${left} 0 ${right - left} ${floor}` };
    this.drawing.replaceChildren(
      svg("path", { d: grid, stroke: "#e3e3e3" }),
      svg("svg", frame, ...areas, ...strokes),
      svg("path", { d: `M${left} 0V${floor}H${right}`, fill: "none", stroke: "#596473" }),
      ...labels,
    );
  }

  // Each column of pixels keeps its first, lowest, highest and last point, so that no peak is lost.
  trace(curve, y) {
    const { times, values } = curve, [first, last] = this.rows(curve);
    let path = "", lifted = true;
    for (let row = first; row < last;) {
      if (Number.isNaN(values[row])) { lifted = true; row++; continue; }
      const opening = row, column = Math.floor(this.x(times[row]));
      let lowest = row, highest = row;
      for (row++; row < last && !Number.isNaN(values[row]) && this.x(times[row]) < column + 1; row++) {
        if (values[row] < values[lowest]) lowest = row;
        if (values[row] > values[highest]) highest = row;
      }
      for (const kept of new Set([opening, Math.min(lowest, highest), Math.max(lowest, highest), row - 1])) {
        const point = `${Math.round(10 * this.x(times[kept])) / 10} ${Math.round(10 * y(values[kept])) / 10}`;
        path += lifted ? `M${point}h0` : `L${point}`; // a sample between two gaps is a dot
        lifted = false;
      }
    }
    return path;
  }

  markers(curve, y) {
    const [first, last] = this.rows(curve), cross = curve.marker.toLowerCase() === "x";
    let d = "";
    for (let row = first; row < last; row++) {
      if (!Number.isNaN(curve.values[row])) d += `M${this.x(curve.times[row])} ${y(curve.values[row])}${cross ? "m-3-3l6 6m0-6l-6 6" : "h0"}`;
    }
    return svg("path", { d, stroke: curve.colour, "stroke-linecap": "round", "stroke-width": cross ? 2.5 : curve.marker === "." ? 4 : 7 });
  }
}

// The part of a picture that is not against time, such as a map of the sky.
function restOf(image, [left, top, width, height]) {
  const node = html("div", { class: "rest", role: "img", "aria-label": image.alt });
  Object.assign(node.style, {
    width: `${55 * width}rem`,
    aspectRatio: width * image.naturalWidth / (height * image.naturalHeight),
    backgroundImage: `url(${image.src})`,
    backgroundSize: `${100 / width}% ${100 / height}%`,
    backgroundPosition: `${100 * left / (1 - width) || 0}% ${100 * top / (1 - height) || 0}%`,
  });
  return node;
}

function explore(figure, { panels, rest }, clock) {
  const reading = html("span", { class: "reading" }), image = figure.querySelector("img");
  const name = `Plots of ${panels.map(({ label }) => label || "the schedule").join(", ")}. Arrow keys step in time, and plus and minus zoom.`;
  const live = html("div", { class: "live", tabindex: 0, role: "group", "aria-label": name },
    ...panels.map((panel) => new Plot(panel, clock).node),
    html("p", { class: "clock" }, reading, html("span", {}, panels.at(-1).clock)));
  const caveat = panels.some(({ strokes }) => strokes.some(({ thinned }) => thinned)) ? "; ≈ is read from a thinned curve" : "";
  clock.listeners.push(() => { reading.textContent = `values at ${clock.text(clock.pointer ?? clock.time)} s${caveat}`; });
  live.addEventListener("keydown", (event) => clock.press(event));
  if (rest) image.decode().then(() => live.prepend(restOf(image, rest)));
  figure.classList.add("explored");
  figure.prepend(live);
}
