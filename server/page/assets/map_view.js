// The map's viewport: pan, zoom, and drawing only when something has changed.
import {paintPlan, paintRobots} from './painter.js';

const MIN_SCALE = 1e-3;  // Pixels a metre.
const MAX_SCALE = 5e3;
const MARGIN_PX = 72;
const MIN_SPAN_M = 8;
const PICK_PX = 14;
const CLICK_PX = 4;  // A press that moves less is a click.

const element = (id) => document.getElementById(id);

export class MapView {
  plan = null;
  markers = new Map();
  chosen = null;  // A session.
  centre = {x: 0, y: 0};
  scale = 1;
  width = 0;
  height = 0;
  #fitted = true;
  #planIsStale = true;
  #frameAsked = false;

  // `onPick` gets the session of a robot that was clicked, or null.
  constructor(onPick) {
    new ResizeObserver(() => this.#resize()).observe(element('view'));
    this.#followPointers(onPick);
    this.#followKeys();
    element('zoom-in').onclick = () => this.zoom(1.6);
    element('zoom-out').onclick = () => this.zoom(1 / 1.6);
    element('fit').onclick = () => this.fit();
  }

  toScreen({x, y}) {
    return [this.width / 2 + this.scale * (x - this.centre.x),
            this.height / 2 - this.scale * (y - this.centre.y)];
  }

  showPlan(plan) {
    this.plan = plan;
    this.markers = new Map();
    this.fit();
  }

  showRobots(markers, chosen) {
    this.markers = markers;
    this.chosen = chosen;
    this.#askForFrame();
  }

  // Shows all keyframes, and the landmarks but for the few that lie far out.
  fit() {
    const range = (axis) => {
      const sorted = (list = []) => Float64Array.from(list.filter((_, i) => i % 2 === axis)).sort();
      const keyframes = sorted(this.plan?.keyframes_mm);
      const landmarks = sorted(this.plan?.landmarks_mm);
      const strays = Math.floor(0.05 * landmarks.length);
      const ends = [keyframes.at(0), keyframes.at(-1), landmarks.at(strays),
                    landmarks.at(-1 - strays)].filter(Number.isFinite);
      const [low, high] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 0];
      return {middle: (low + high) / 2000, span: Math.max((high - low) / 1000, MIN_SPAN_M)};
    };
    const [x, y] = [range(0), range(1)];
    this.#move({x: x.middle, y: y.middle}, Math.min((this.width - MARGIN_PX) / x.span,
                                                    (this.height - 2 * MARGIN_PX) / y.span));
    this.#fitted = true;
  }

  centreOn(point) {
    this.#move(point, this.scale);
  }

  pan(rightPx, downPx) {
    const {x, y} = this.centre;
    this.#move({x: x - rightPx / this.scale, y: y + downPx / this.scale}, this.scale);
  }

  // The point under the given pixel stays there.
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [rightPx, downPx] = [x - this.width / 2, y - this.height / 2];
    this.pan(-rightPx, -downPx);
    this.#move(this.centre, this.scale * factor);
    this.pan(rightPx, downPx);
  }

  draw(now) {
    if (!this.width || !this.height) return;
    if (this.#planIsStale) {
      paintPlan(element('plan'), this.plan, this);
      this.#showScale();
      this.#planIsStale = false;
    }
    paintRobots(element('fleet'), this.markers, this.chosen, this, now);
    if ([...this.markers.values()].some((marker) => marker.isGliding(now))) this.#askForFrame();
  }

  #move({x, y}, scale) {
    this.centre = {x, y};
    this.scale = Math.min(Math.max(scale, MIN_SCALE), MAX_SCALE);
    this.#fitted = false;
    this.#planIsStale = true;
    this.#askForFrame();
  }

  #askForFrame() {
    if (this.#frameAsked) return;
    this.#frameAsked = true;
    requestAnimationFrame(() => {
      this.#frameAsked = false;
      this.draw(performance.now());
    });
  }

  #resize() {
    ({clientWidth: this.width, clientHeight: this.height} = element('view'));
    for (const canvas of [element('plan'), element('fleet')]) {
      canvas.width = Math.round(this.width * devicePixelRatio);
      canvas.height = Math.round(this.height * devicePixelRatio);
    }
    if (this.#fitted) this.fit();
    this.#planIsStale = true;
    this.draw(performance.now());
  }

  #showScale() {
    const most = Math.min(120, this.width / 5) / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    const metres = decade * ([5, 2].find((digit) => digit * decade <= most) ?? 1);
    element('scale').textContent = metres >= 1000 ? `${Math.round(metres / 1000)} km` :
        metres >= 1 ? `${Math.round(metres)} m` : `${Math.round(metres * 100)} cm`;
    element('scale').style.setProperty('--length', `${metres * this.scale}px`);
  }

  #robotAt(x, y) {
    let nearest = {session: null, distance: PICK_PX};
    for (const [session, marker] of this.markers) {
      const [markX, markY] = this.toScreen(marker.at(performance.now()));
      const distance = Math.hypot(markX - x, markY - y);
      if (distance < nearest.distance) nearest = {session, distance};
    }
    return nearest.session;
  }

  // One pointer drags; a second one pinches.
  #followPointers(onPick) {
    const canvas = element('fleet');
    const pressed = new Map();
    let travelPx = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelPx = 0;
    };
    canvas.onpointermove = ({pointerId, offsetX: x, offsetY: y}) => {
      if (!pressed.has(pointerId)) return;
      const [lastX, lastY] = pressed.get(pointerId);
      const other = [...pressed].find(([id]) => id !== pointerId)?.[1];
      pressed.set(pointerId, [x, y]);
      travelPx += Math.hypot(x - lastX, y - lastY);
      if (travelPx < CLICK_PX) return;
      if (!other) return this.pan(x - lastX, y - lastY);
      const gap = (atX, atY) => Math.max(1, Math.hypot(atX - other[0], atY - other[1]));
      this.zoom(gap(x, y) / gap(lastX, lastY), ...other);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
    canvas.onclick = (event) => {
      if (travelPx < CLICK_PX) onPick(this.#robotAt(event.offsetX, event.offsetY));
    };
    canvas.addEventListener('wheel', (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 32);
      this.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    }, {passive: false});
  }

  #followKeys() {
    const actions = {
      'ArrowLeft': () => this.pan(60, 0),
      'ArrowRight': () => this.pan(-60, 0),
      'ArrowUp': () => this.pan(0, 60),
      'ArrowDown': () => this.pan(0, -60),
      '+': () => this.zoom(1.3),
      '-': () => this.zoom(1 / 1.3),
    };
    element('view').onkeydown = (event) => {
      if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      actions[event.key]();
    };
  }
}
