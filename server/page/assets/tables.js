// The page's words and numbers. Names come from users, so they are only ever set as text.
import {STATUSES} from './robots.js';

const LATE_S = 0.25;
const SILENT_S = 2;
const WORST_FIRST = ['lost', 'coasting', 'odometry', 'initializing', 'localized'];

const element = (id) => document.getElementById(id);
const byName = new Intl.Collator(undefined, {numeric: true}).compare;
const dates = new Intl.DateTimeFormat(undefined, {dateStyle: 'medium'});
const statusOf = (robot) => STATUSES[robot.status] ?? 'unknown';

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Rows are changed in place, so that focus and scrolling survive an update.
function fillTable(body, rows, onChoose) {
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach(({key, cells, classes, status}, i) => {
    const row = body.rows[i] ?? Object.assign(body.insertRow(), {tabIndex: 0});
    cells.forEach((text, column) => {
      const cell = row.cells[column] ?? row.insertCell();
      if (cell.textContent !== text) cell.textContent = cell.title = text;
    });
    if (status && row.cells[1].dataset.status !== status) row.cells[1].dataset.status = status;
    for (const [name, on] of Object.entries(classes)) row.classList.toggle(name, on);
    row.onclick = () => onChoose(key);
    row.onkeydown = (event) => {
      if (event.key === 'Enter') onChoose(key);
    };
  });
}

const lengthText = (metres) =>
  metres < 1 ? `${(100 * metres).toFixed(1)} cm` : `${metres.toFixed(1)} m`;

// The root of the mean variance of the three axes, as `fleet list` gives it.
function sigmaText({covariance}) {
  if (!covariance) return '–';
  return lengthText(Math.sqrt((covariance[0][0] + covariance[1][1] + covariance[2][2]) / 3));
}

function protectionText({horizontal_m, vertical_m}) {
  return `Protection level: ${lengthText(horizontal_m)} horizontal, ` +
      `${lengthText(vertical_m)} vertical`;
}

function lagText(robot) {
  if (robot.silent_s > SILENT_S) return `silent ${robot.silent_s.toFixed(0)} s`;
  return robot.lag_s < 1 ? `${(1000 * robot.lag_s).toFixed(0)} ms` : `${robot.lag_s.toFixed(1)} s`;
}

function detailText(robot) {
  return [
    `${robot.name} on ${robot.worker}, session ${robot.session}`,
    robot.position && `At ${robot.position.map((metres) => metres.toFixed(2)).join(', ')} m`,
    robot.protection && protectionText(robot.protection),
    robot.reason,
    robot.warning && `Last warning: ${robot.warning}`,
  ].filter(Boolean).join('\n');
}

export function showCounts(robots) {
  const items = [Object.assign(document.createElement('li'),
                               {textContent: counted(robots.length, 'robot')})];
  for (const status of WORST_FIRST) {
    const count = robots.filter((robot) => statusOf(robot) === status).length;
    if (!count) continue;
    items.push(Object.assign(document.createElement('li'), {textContent: `${count} ${status}`}));
    items.at(-1).dataset.status = status;
  }
  element('counts').replaceChildren(...items);
}

// Robots in trouble come first.
export function showRobots(robots, chosen, onChoose) {
  const wanted = element('filter').value.trim().toLowerCase();
  const rank = (robot) => WORST_FIRST.indexOf(statusOf(robot));
  const shown = robots
      .filter((robot) => [robot.name, statusOf(robot), robot.map ?? '', robot.worker].some(
          (text) => text.toLowerCase().includes(wanted)))
      .sort((a, b) => rank(a) - rank(b) || byName(a.name, b.name));
  fillTable(element('robots'), shown.map((robot) => ({
    key: robot.session,
    status: statusOf(robot),
    cells: [robot.name, statusOf(robot), robot.map ?? '–', sigmaText(robot), lagText(robot),
            robot.protection ? lengthText(robot.protection.horizontal_m) : '–'],
    classes: {chosen: robot.session === chosen,
              late: robot.lag_s > LATE_S || robot.silent_s > SILENT_S},
  })), onChoose);
  setText(element('no-robots'), shown.length ? '' : robots.length ?
      'No robot matches the filter.' : 'No robots are connected. They appear here as they join.');
  const robot = robots.find(({session}) => session === chosen);
  element('detail').hidden = !robot;
  if (robot) setText(element('detail'), detailText(robot));
}

export function showVersions(versions, robots, chosen, onChoose) {
  element('versions-panel').hidden = !versions.length;
  fillTable(element('versions'), versions.map((row) => ({
    key: row.map,
    cells: [row.name, `${row.version}${row.active ? ' active' : ''}`,
            dates.format(row.published_ms), row.keyframes.toLocaleString(),
            String(robots.filter((robot) => robot.map === row.map).length)],
    classes: {chosen: row.map === chosen, active: row.active},
  })), onChoose);
}
