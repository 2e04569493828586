// Draws a plan and its robots. `camera` is the view: toScreen(point), scale, width and height.
import {STATUSES} from './robots.js';

const MAX_LABELS = 30;
const MAX_LABEL_LETTERS = 24;

const style = getComputedStyle(document.documentElement);
const colourOf = (name) => style.getPropertyValue(`--${name}`).trim();
const STATUS_COLOURS = STATUSES.map(colourOf);
const INK = colourOf('ink');

function pixelOf(colour) {
  const channel = (at) => parseInt(colour.slice(at, at + 2), 16);
  return new Uint32Array(Uint8Array.of(channel(1), channel(3), channel(5), 255).buffer)[0];
}

// Writing the pixels directly is many times faster than a canvas call for each point.
function plot(image, pointsMm, camera, size, colour) {
  const {width, height} = image;
  const pixels = new Uint32Array(image.data.buffer);
  const pixel = pixelOf(colour);
  const density = width / camera.width;
  const side = Math.round(size * density);
  const [left, top] = camera.toScreen({x: 0, y: 0}).map((at) => at * density - side / 2 + 0.5);
  const step = camera.scale * density / 1000;
  for (let i = 0; i < pointsMm.length; i += 2) {
    const x = Math.floor(left + step * pointsMm[i]);
    const y = Math.floor(top - step * pointsMm[i + 1]);
    if (x < 0 || y < 0 || x + side > width || y + side > height) continue;
    for (let row = y; row < y + side; ++row) {
      for (let column = x; column < x + side; ++column) pixels[row * width + column] = pixel;
    }
  }
}

export function paintPlan(canvas, plan, camera) {
  const context = canvas.getContext('2d');
  const image = context.createImageData(canvas.width, canvas.height);
  if (plan) {
    const size = camera.scale < 2 ? 1 : camera.scale < 8 ? 2 : 3;
    plot(image, plan.landmarks_mm, camera, Math.min(size, 2), colourOf('landmark'));
    plot(image, plan.keyframes_mm, camera, size, colourOf('keyframe'));
  }
  context.putImageData(image, 0, 0);
}

function paintTrail(context, {marker, x, y, colour}, camera) {
  context.beginPath();
  for (const point of marker.trail) context.lineTo(...camera.toScreen(point));
  context.lineTo(x, y);
  context.strokeStyle = `${colour}80`;
  context.lineWidth = 2;
  context.stroke();
}

function paintEllipse(context, {marker, x, y, colour}, camera) {
  const {major, minor, angle} = marker.ellipse;
  if (major * camera.scale < 4) return;  // The robot's own mark would hide it.
  context.beginPath();
  context.ellipse(x, y, major * camera.scale, minor * camera.scale, -angle, 0, 2 * Math.PI);
  context.fillStyle = `${colour}20`;
  context.strokeStyle = `${colour}b0`;
  context.lineWidth = 1;
  context.fill();
  context.stroke();
}

function paintMark(context, {x, y, heading, colour}, size) {
  context.beginPath();
  if (heading === null) {
    context.arc(x, y, 0.6 * size, 0, 2 * Math.PI);
  } else {
    for (const [turn, reach] of [[0, 1], [2.45, 1], [Math.PI, 0.35], [-2.45, 1]]) {
      context.lineTo(x + reach * size * Math.cos(heading + turn),
                     y - reach * size * Math.sin(heading + turn));
    }
    context.closePath();
  }
  context.fillStyle = colour;
  context.strokeStyle = '#fff';
  context.lineWidth = 2.5;
  context.stroke();
  context.fill();
}

// A label that would cover an earlier one is left out.
function paintLabels(context, robots, camera) {
  const taken = [];
  context.font = '12px system-ui, sans-serif';
  for (const {marker, x, y} of robots) {
    const letters = [...marker.robot.name];
    const text = letters.slice(0, MAX_LABEL_LETTERS).join('') +
        (letters.length > MAX_LABEL_LETTERS ? '…' : '');
    const {width} = context.measureText(text);
    const flips = x + 24 + width > camera.width && x > 24 + width;
    const left = flips ? x - 18 - width : x + 18;
    const covers = (box) =>
      Math.abs(box.y - y) < 16 && left < box.left + box.width && box.left < left + width;
    if (taken.some(covers)) continue;
    taken.push({left, width, y});
    context.fillStyle = '#ffffffe8';
    context.fillRect(left - 3, y - 8, width + 6, 16);
    context.fillStyle = INK;
    context.fillText(text, left, y + 4);
  }
}

export function paintRobots(canvas, markers, chosen, camera, now) {
  const context = canvas.getContext('2d');
  const density = canvas.width / camera.width;
  context.setTransform(density, 0, 0, density, 0, 0);
  context.clearRect(0, 0, camera.width, camera.height);
  context.lineJoin = 'round';
  const robots = [...markers.values()].map((marker) => {
    const place = marker.at(now);
    const [x, y] = camera.toScreen(place);
    return {marker, x, y, heading: place.heading, colour: STATUS_COLOURS[marker.robot.status]};
  });
  for (const robot of robots) paintTrail(context, robot, camera);
  for (const robot of robots) paintEllipse(context, robot, camera);
  const seen = robots.filter(({x, y}) => x > 0 && y > 0 && x < camera.width && y < camera.height);
  const crowded = seen.length > MAX_LABELS;
  for (const robot of seen) paintMark(context, robot, crowded ? 6.5 : 9);
  const ringed = seen.filter(({marker}) => marker.robot.session === chosen);
  for (const {x, y} of ringed) {
    context.beginPath();
    context.arc(x, y, 13, 0, 2 * Math.PI);
    context.strokeStyle = INK;
    context.lineWidth = 1.5;
    context.stroke();
  }
  paintLabels(context, crowded ? ringed : [...ringed, ...seen], camera);
}
