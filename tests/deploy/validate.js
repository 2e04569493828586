// Reads a JSON list of Kubernetes objects from standard input, and prints a line for each fault.
import {readFileSync} from 'node:fs';

// The schema lets unknown fields pass. So each field counts as unknown until the validator reads it.
function watched(value, path, unread) {
  if (value === null || typeof value !== 'object') return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, child] of Object.entries(value)) {
    unread.add(`${path}/${key}`);
    copy[key] = watched(child, `${path}/${key}`, unread);
  }
  return new Proxy(copy, {
    get(target, key) {
      unread.delete(`${path}/${String(key)}`);
      return target[key];
    },
  });
}

for (const object of JSON.parse(readFileSync(0, 'utf8'))) {
  const name = `${object.kind} ${object.metadata.name}`;
  const models = await import(`kubernetes-models/${object.apiVersion}/${object.kind}`);
  const unread = new Set();
  try {
    models[object.kind].prototype.validate.call(watched(object, '', unread));
  } catch (error) {
    console.log(`${name}: ${error.message}`);
  }
  for (const path of unread) console.log(`${name}: unknown field ${path}`);
}
