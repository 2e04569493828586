// The robots as the page remembers them: where each is on the plan, and where it has been.

// In the order of TrackingStatus.
export const STATUSES = ['initializing', 'odometry', 'localized', 'coasting', 'lost'];

const TRAIL_MS = 20000;
const TRAIL_STEP_MS = 450;
// A step longer than this is a new fix, not a drive: it is not glided along, and ends the trail.
const JUMP_M = 10;
// A camera that looks nearly straight up or down gives no heading.
const MIN_LEVEL_FACING = 0.2;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

// The 3-sigma ellipse of the covariance A C A^T, where A has the rows `x` and `y`.
function ellipseOf(covariance, [x, y]) {
  const product = (a, b) => dot(a, covariance.map((row) => dot(row, b)));
  const [xx, xy, yy] = [product(x, x), product(x, y), product(y, y)];
  const mean = (xx + yy) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  return {
    major: 3 * Math.sqrt(Math.max(mean + spread, 0)),
    minor: 3 * Math.sqrt(Math.max(mean - spread, 0)),
    angle: Math.atan2(2 * xy, xx - yy) / 2,
  };
}

function placeOn(plan, robot) {
  const offset = robot.position.map((value, axis) => value - plan.origin[axis]);
  const [x, y] = plan.plan_from_map.map((row) => dot(row, offset));
  const [ahead, left] = plan.plan_from_map.map((row) => dot(row, robot.facing));
  return {x, y, heading: Math.hypot(ahead, left) > MIN_LEVEL_FACING ? Math.atan2(left, ahead) : null};
}

// One robot on the plan. It glides from one report to the next.
class Marker {
  trail = [];

  update(plan, robot, now, glideMs) {
    const to = placeOn(plan, robot);
    const from = this.to && this.at(now);
    const jumps = !from || Math.hypot(to.x - from.x, to.y - from.y) > JUMP_M;
    this.from = jumps ? to : from;
    this.to = to;
    this.since = now;
    this.glideMs = glideMs;
    this.robot = robot;
    this.ellipse = ellipseOf(robot.covariance, plan.plan_from_map);
    this.trail = jumps ? [] : this.trail.filter((point) => now - point.time < TRAIL_MS);
    if (!this.trail.length || now - this.trail.at(-1).time > TRAIL_STEP_MS) {
      this.trail.push({x: this.from.x, y: this.from.y, time: now});
    }
  }

  isGliding(now) {
    const {from, to} = this;
    return now < this.since + this.glideMs &&
        (from.x !== to.x || from.y !== to.y || from.heading !== to.heading);
  }

  at(now) {
    const {from, to} = this;
    const left = 1 - Math.max(0, (now - this.since) / this.glideMs);
    if (left <= 0) return to;
    let heading = to.heading;
    if (heading !== null && from.heading !== null) {
      const turn = from.heading - heading;
      heading += left * Math.atan2(Math.sin(turn), Math.cos(turn));
    }
    return {x: to.x + left * (from.x - to.x), y: to.y + left * (from.y - to.y), heading};
  }
}

// Returns the markers, by session, of the robots that have a pose on this plan.
export function updateMarkers(markers, plan, robots, glideMs) {
  const now = performance.now();
  const updated = new Map();
  for (const robot of robots) {
    if (!plan || robot.map !== plan.map || !robot.position) continue;
    const marker = markers.get(robot.session) ?? new Marker();
    marker.update(plan, robot, now, glideMs);
    updated.set(robot.session, marker);
  }
  return updated;
}
