// What all views are built from. Data gets into the page only as text nodes, and as values of attributes that
// this code names: never as markup.

const data = JSON.parse(document.getElementById('data').textContent);

// Attributes always have their own argument, so that no object in the data can pass for them.
function fill(node, selector, attributes, children) {
  const classes = selector.split('.').slice(1);
  if (classes.length) node.setAttribute('class', classes.join(' '));
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? '' : value);
  }
  for (const child of children.flat(3)) {
    if (child !== false && child != null) node.append(child instanceof Node ? child : String(child));
  }
  return node;
}

// tagWith('p.note.wide', {title: 'x'}, 'text', child)
const tagWith = (selector, attributes, ...children) =>
  fill(document.createElement(selector.split('.')[0]), selector, attributes, children);
const tag = (selector, ...children) => tagWith(selector, {}, ...children);
const shape = (selector, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', selector.split('.')[0]), selector, attributes, children);

const button = (label, title, onclick) => tagWith('button', {type: 'button', title, 'aria-label': title, onclick}, label);

const checkbox = (label, onchange) =>
  tag('label', tagWith('input', {type: 'checkbox', onchange: (event) => onchange(event.target.checked)}), ' ', label);

// A report from a sandbox may hold anything. One bad part must not take the rest of the page with it.
function guarded(what, build) {
  try {
    return build();
  } catch (error) {
    return tagWith('p.warning.damaged', {title: error.message}, `${what} cannot be shown: the report is damaged.`);
  }
}

// Builds its content when it is first opened or printed.
function fold(selector, summary, isOpen, build) {
  const node = tagWith(selector, {open: isOpen}, tag('summary', summary));
  let isBuilt = false;
  node.build = () => {
    if (!isBuilt) node.append(guarded('This part', build));
    isBuilt = true;
  };
  if (isOpen) node.build();
  node.addEventListener('toggle', node.build);
  return node;
}

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const number = (value) => Number(value).toLocaleString('en-US', {maximumFractionDigits: 2});
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? '' : noun.endsWith('s') ? 'es' : 's'}`;
const sentence = (words) => `${words.charAt(0).toUpperCase()}${words.slice(1)}${words.endsWith('.') ? '' : '.'}`;
const byName = new Intl.Collator('en', {numeric: true}).compare;
const baseName = (path) => path.slice(path.lastIndexOf('/') + 1);
const kindOf = (kind) => data.kinds.find((one) => one.kind === kind) ?? {title: String(kind), text: ''};

function listed(items, most = 6) {
  const shown = items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} more`] : items;
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}`;
}

function duration(nanoseconds, digits = 3) {
  const [unit, size] = [['s', 1e9], ['ms', 1e6], ['µs', 1e3]].find(([, one]) => nanoseconds >= one) ?? ['ns', 1];
  return `${Number((nanoseconds / size).toPrecision(digits))} ${unit}`;
}

// Like Map.groupBy, which older browsers lack.
function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

// In the font that figures.css gives to the text of figures.
const textWidth = (() => {
  const context = document.createElement('canvas').getContext('2d');
  context.font = '600 12px system-ui, sans-serif';
  const known = new Map();
  return (text) => known.get(text) ?? known.set(text, context.measureText(text).width).get(text);
})();

function textWithin(text, width) {
  if (textWidth(text) <= width) return text;
  const letters = [...text];
  const length = Math.floor((letters.length * width) / textWidth(text)) - 2;
  return length < 4 ? '' : `${letters.slice(0, length).join('')}…`;
}

// The tip of an arrow that comes from `from`.
function arrowHead([x, y], from, size = 8) {
  const angle = Math.atan2(y - from[1], x - from[0]);
  const corner = (turn) => `${x - size * Math.cos(angle + turn)},${y - size * Math.sin(angle + turn)}`;
  return shape('polygon.head', {points: `${x},${y} ${corner(0.45)} ${corner(-0.45)}`});
}

const userFrame = (stack) => stack.find((frame) => !frame.library) ?? stack[0];

function placeOf(frame) {
  const place = frame.file ? `${baseName(frame.file)}:${frame.line}`
    : frame.module ? `${frame.module}+0x${Number(frame.offset).toString(16)}` : '';
  return [place, frame.function].filter(Boolean).join(' in ');
}

// Gives a function that shows a frame's line among its neighbours.
function excerpter(sources = []) {
  const files = new Map(sources.map(({file, lines}) => [file, new Map(lines)]));
  return (frame, around = 2) => {
    if (!frame?.source) return null;
    const known = files.get(frame.file)?.has(frame.line) ? files.get(frame.file) : new Map([[frame.line, frame.source]]);
    const lines = Array.from({length: 2 * around + 1}, (_, i) => frame.line - around + i).filter((line) => known.has(line));
    const indent = Math.min(...lines.map((line) => known.get(line).search(/\S/)).filter((column) => column >= 0));
    return tag('pre.code', lines.map((line) =>
      tag(line === frame.line ? 'span.line.here' : 'span.line', tag('span.number', line), known.get(line).slice(indent))));
  };
}

// Each column is {title, cell(row), key(row), isNumber}. One with a key sorts the table when it is clicked.
function table(selector, columns, rows) {
  const body = tag('tbody');
  const cellTag = (name, column) => (column.isNumber ? `${name}.figure` : name);
  const lines = rows.map((row) =>
    ({row, node: tag('tr', columns.map((column) => tag(cellTag('td', column), column.cell(row))))}));
  const show = (order) => order.forEach(({node}) => body.append(node));
  const heads = columns.map((column, index) => {
    const sort = () => {
      const isDown = heads[index].getAttribute('aria-sort') === 'ascending';
      heads.forEach((head) => head.removeAttribute('aria-sort'));
      heads[index].setAttribute('aria-sort', isDown ? 'descending' : 'ascending');
      const compare = (a, b) => (typeof a === 'number' ? a - b : byName(a, b));
      show([...lines].sort((a, b) => (isDown ? -1 : 1) * compare(column.key(a.row), column.key(b.row))));
    };
    return tagWith(cellTag('th', column), {scope: 'col'},
      column.key ? tagWith('button', {type: 'button', onclick: sort}, column.title) : column.title);
  });
  show(lines);
  return tag('div.scroll', tag(selector, tag('thead', tag('tr', heads)), body));
}

function meter(share) {
  const bar = tag('span');
  bar.style.width = `${clamp(share * 100, 0, 100) || 0}%`;
  return tag('span.meter', bar);
}

const commandLine = (text) => tag('pre.command', text);

// Runs the action that `keys` has for the key. The browser's own shortcuts stay.
function obey(event, keys) {
  if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  keys.get(event.key)();
}
