// Asks the server for the fleet, again and again, and keeps the page in step with it.
import {MapView} from './map_view.js';
import {updateMarkers} from './robots.js';
import {counted, setText, showCounts, showRobots, showVersions} from './tables.js';

const POLL_MS = 250;
const TABLES_MS = 1000;  // Numbers that change faster cannot be read.
const VERSIONS_MS = 2000;
const RETRY_MS = 1000;
const ANSWER_TIMEOUT_MS = 5000;
const PLAN_TIMEOUT_MS = 60000;

const element = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const state = {
  robots: [],
  versions: [],
  map: null,  // NAME@VERSION: the one shown, or being loaded.
  mapIsChosen: false,  // By the user. Until then the page picks one.
  robot: null,  // The chosen session.
  heard: null,
  tablesShownAt: -Infinity,
};

export const view = new MapView(chooseRobot);

async function get(path, timeoutMs = ANSWER_TIMEOUT_MS) {
  // A browser refuses to fetch from an address that carries a password.
  const address = new URL(path, location.origin + location.pathname);
  const reply = await fetch(address, {signal: AbortSignal.timeout(timeoutMs)});
  if (reply.ok) return reply.json();
  throw Object.assign(new Error((await reply.text()).trim()), {status: reply.status});
}

function showPlan(plan, notice) {
  view.showPlan(plan);
  element('view').classList.toggle('blank', !plan);
  element('tilt').hidden = !plan?.tilted;
  setText(element('notice'), notice);
  showMarkers();
}

async function showMap(map) {
  if (map === state.map) return;
  state.map = map;
  element('caption').hidden = !map;
  setText(element('map-name'), map ?? '');
  showPlan(null, map ? 'Loading the map…' : '');
  while (map && state.map === map && !view.plan) {
    try {
      const plan = await get(`api/plan?map=${encodeURIComponent(map)}`, PLAN_TIMEOUT_MS);
      if (state.map === map) showPlan({...plan, map}, '');
    } catch (error) {
      if (state.map === map) showPlan(null, `The map could not be loaded: ${error.message}`);
      await sleep(VERSIONS_MS);
    }
  }
}

// Stays with a version while robots use it; otherwise takes the busiest, or an active one.
function pickMap() {
  const {versions, robots, map} = state;
  const users = (name) => robots.filter((robot) => robot.map === name).length;
  if (versions.some((version) => version.map === map) && (state.mapIsChosen || users(map))) return;
  const merit = (version) => 4 * users(version.map) + 2 * version.active + (version.map === map);
  showMap([...versions].sort((a, b) => merit(b) - merit(a))[0]?.map ?? null);
  if (versions.length) return;
  setText(element('notice'), 'There are no maps yet. Make one with “pilotage map build”.');
}

function chooseMap(map) {
  state.mapIsChosen = true;
  showMap(map);
  showTables();
}

function chooseRobot(session) {
  state.robot = session;
  view.showRobots(view.markers, session);
  showTables();
  element('robots').querySelector('.chosen')?.scrollIntoView({block: 'nearest'});
}

function findRobot(session) {
  const map = state.robots.find((robot) => robot.session === session)?.map;
  if (map) chooseMap(map);
  chooseRobot(session);
  if (view.markers.has(session)) view.centreOn(view.markers.get(session).to);
}

function showMarkers() {
  // Each glide outlasts the wait for the next answer, so that robots never stop between two.
  view.showRobots(updateMarkers(view.markers, view.plan, state.robots, 2 * POLL_MS), state.robot);
}

function showTables() {
  state.tablesShownAt = performance.now();
  showCounts(state.robots);
  showRobots(state.robots, state.robot, findRobot);
  showVersions(state.versions, state.robots, state.map, chooseMap);
}

function showLink(label, trouble = '') {
  setText(element('link'), label);
  setText(element('trouble'), trouble);
  element('trouble').hidden = !trouble;
  document.body.classList.toggle('stale', Boolean(trouble));
}

async function refreshRobots() {
  const {robots, workers} = await get('api/robots');
  Object.assign(state, {robots, heard: new Date()});
  showLink(`Live · ${counted(workers, 'worker')}`);
  showMarkers();
  if (performance.now() - state.tablesShownAt > TABLES_MS) showTables();
}

// A worker that has lost its map server still knows its robots, so only they decide the link.
async function watchVersions() {
  for (;; await sleep(VERSIONS_MS)) {
    if (document.hidden) continue;
    try {
      state.versions = await get('api/versions');
    } catch (error) {
      if (error.status === 401 || error.status === 403) return;
      if (!state.map) setText(element('notice'), `The maps could not be listed: ${error.message}`);
      continue;
    }
    pickMap();
    showTables();
  }
}

async function watchRobots() {
  for (;; await sleep(POLL_MS)) {
    if (document.hidden) continue;
    try {
      await refreshRobots();
    } catch (error) {
      if (error.status === 401 || error.status === 403) {
        return showLink('Signed out', 'The token is no longer accepted. Reload to give another.');
      }
      const since = state.heard ? ` This is the fleet at ${state.heard.toLocaleTimeString()}.` : '';
      showLink('Offline', `The connection to the server is lost; trying again.${since}`);
      await sleep(RETRY_MS);
    }
  }
}

element('filter').oninput = showTables;
showPlan(null, '');
watchRobots();
watchVersions();
