// Where the locks and arrows of a graph go. A layout is {nodes, edges}: each node has a name, a centre and a
// width; each edge has the points of its line, and the centre of its label.

const nodeHeight = 28;
const lockLabel = (name) => textWithin(name, 220);
const edgeLabel = (edge) => textWithin(edge.label, 260);
const nodeWidth = (name) => textWidth(lockLabel(name)) + 24;

const isOutside = (node, [x, y]) =>
  Math.abs(x - node.x) > node.width / 2 + 3 || Math.abs(y - node.y) > nodeHeight / 2 + 3;

const isRing = (edges) => edges.every((edge, i) => edge.wanted === edges[(i + 1) % edges.length].held);

// Clockwise around an ellipse, with the labels outside.
function layOutRing(ring) {
  const most = 10;
  const rest = `${ring.length - most + 1} more locks`;
  const cycle = ring.length <= most ? ring
    : [...ring.slice(0, most - 2), {...ring[most - 2], wanted: rest}, {...ring.at(-1), held: rest}];
  const count = cycle.length;
  const widest = Math.max(...cycle.map((edge) => nodeWidth(edge.held)));
  const radiusX = Math.max(widest / 2 + 55, (count * (widest + 90)) / (2 * Math.PI));
  const radiusY = count <= 2 ? 52 : 34 + 16 * count;
  const angleAt = (turn) => (count === 2 ? Math.PI : -Math.PI / 2) + (2 * Math.PI * turn) / count;
  const pointAt = (turn) => [radiusX * Math.cos(angleAt(turn)), radiusY * Math.sin(angleAt(turn))];
  const nodes = cycle.map(({held}, i) => ({name: held, x: pointAt(i)[0], y: pointAt(i)[1], width: nodeWidth(held)}));
  const edges = cycle.map((edge, i) => {
    const points = Array.from({length: 120}, (_, step) => pointAt(i + step / 120))
      .filter((point) => isOutside(nodes[i], point) && isOutside(nodes[(i + 1) % count], point));
    const [x, y] = pointAt(i + 0.5);
    const angle = angleAt(i + 0.5);
    const side = Math.abs(Math.cos(angle)) < 0.1 ? 0 : Math.sign(Math.cos(angle));
    return {...edge, points, x: x + side * (textWidth(edgeLabel(edge)) / 2 + 12), y: y + 16 * Math.sin(angle)};
  });
  return {nodes, edges};
}

// Gives each lock a rank below those that are held when it is taken, apart from the edges that close a cycle.
function ranksOf(edges) {
  const outgoing = groupBy(edges, (edge) => edge.held);
  const finished = [];
  const seen = new Set();
  const visit = (name) => {
    if (seen.has(name)) return;
    seen.add(name);
    for (const edge of outgoing.get(name) ?? []) visit(edge.wanted);
    finished.unshift(name);
  };
  edges.forEach((edge) => visit(edge.held));
  const ranks = new Map(finished.map((name) => [name, 0]));
  for (const name of finished) {
    for (const {wanted} of outgoing.get(name) ?? []) {
      if (finished.indexOf(wanted) > finished.indexOf(name))
        ranks.set(wanted, Math.max(ranks.get(wanted), ranks.get(name) + 1));
    }
  }
  // A lock that is only ever taken first moves up to its nearest successor.
  for (const name of finished.filter((one) => !edges.some((edge) => edge.wanted === one)))
    ranks.set(name, Math.min(...outgoing.get(name).map((edge) => ranks.get(edge.wanted))) - 1);
  return ranks;
}

// Sugiyama's method in small. Locks are in the even layers. An edge has a slot in each layer that it crosses,
// and its label in one of those, so nothing overlaps. `isDown` says which way the layers follow each other.
function layOutLayers(allEdges, isDown) {
  const layers = [];
  const addSlot = (layer, slot) => {
    (layers[layer] ??= []).push(Object.assign(slot, {layer, neighbours: []}));
    return slot;
  };
  const nodes = new Map([...ranksOf(allEdges)].map(([name, rank]) =>
    [name, addSlot(2 * rank, {name, width: nodeWidth(name), height: nodeHeight})]));
  const routes = allEdges.map((edge) => {
    const [from, to] = [nodes.get(edge.held), nodes.get(edge.wanted)];
    const direction = Math.sign(to.layer - from.layer) || 1;
    const slots = [from, addSlot(from.layer + direction, {width: textWidth(edgeLabel(edge)) + 8, height: 16})];
    for (let layer = from.layer + 2 * direction; from !== to && layer !== to.layer; layer += direction)
      slots.push(addSlot(layer, {width: 2, height: 2}));
    slots.push(to);
    slots.slice(1).forEach((slot, i) => {
      slot.neighbours.push(slots[i]);
      slots[i].neighbours.push(slot);
    });
    return {edge, slots};
  });

  const [across, along, breadth, depth] = isDown ? ['x', 'y', 'width', 'height'] : ['y', 'x', 'height', 'width'];
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  // Each slot goes as near to the middle of its neighbours as the others in its layer allow.
  const settle = (layer, wishOf) => {
    layer.forEach((slot) => (slot.wish = wishOf(slot)));
    layer.sort((a, b) => a.wish - b.wish);
    let free = -Infinity;
    for (const slot of layer) {
      slot[across] = Math.max(slot.wish, free + slot[breadth] / 2);
      free = slot[across] + slot[breadth] / 2 + 16;
    }
    const drift = mean(layer.map((slot) => slot[across] - slot.wish));
    layer.forEach((slot) => (slot[across] -= drift));
  };
  layers.forEach((layer) => settle(layer, () => 0));
  for (let round = 0; round < 12; ++round) {
    for (const layer of round % 2 ? [...layers].reverse() : layers)
      settle(layer, (slot) => mean(slot.neighbours.map((other) => other[across])));
  }
  let position = 0;
  for (const layer of layers) {
    const size = Math.max(...layer.map((slot) => slot[depth]));
    layer.forEach((slot) => Object.assign(slot, {[along]: position + size / 2, reach: size / 2}));
    position += size + (isDown ? 30 : 44);
  }

  const edges = routes.map(({edge, slots}) => {
    const point = (slot, offset, shift = 0) => {
      const at = {[along]: slot[along] + offset, [across]: slot[across] + shift};
      return [at.x, at.y];
    };
    const points = slots.flatMap((slot, i) => {
      const facing = (other) => Math.sign(other.layer - slot.layer);
      if (slot.name === undefined)
        return [point(slot, facing(slots[i - 1]) * slot.reach), point(slot, facing(slots[i + 1]) * slot.reach)];
      // Arrows meet a lock on the side that they come from, so that they can be told apart.
      const other = slots[i === 0 ? 1 : i - 1];
      const lean = edge.held === edge.wanted ? (i === 0 ? -8 : 8) : (other[across] - slot[across]) / 4;
      return [point(slot, facing(other) * (slot[depth] / 2 + 1), clamp(lean, 6 - slot[breadth] / 2, slot[breadth] / 2 - 6))];
    });
    return {...edge, points, x: slots[1].x, y: slots[1].y};
  });
  return {nodes: [...nodes.values()], edges};
}

function boundsOf({nodes, edges}) {
  const boxes = [
    ...nodes.map(({x, y, width}) => [x, y, width / 2, nodeHeight / 2]),
    ...edges.map((edge) => [edge.x, edge.y, textWidth(edgeLabel(edge)) / 2 + 4, 10]),
    ...edges.flatMap(({points}) => points.map(([x, y]) => [x, y, 2, 2]))];
  const extreme = (pick, axis, sign) => pick(...boxes.map((box) => box[axis] + sign * (box[axis + 2] + 6)));
  const [left, top] = [extreme(Math.min, 0, -1), extreme(Math.min, 1, -1)];
  return {left, top, width: extreme(Math.max, 0, 1) - left, height: extreme(Math.max, 1, 1) - top};
}

function layOutGraph(edges) {
  if (isRing(edges)) return layOutRing(edges);
  const [down, right] = [layOutLayers(edges, true), layOutLayers(edges, false)];
  return boundsOf(right).width <= Math.max(1000, boundsOf(down).width) ? right : down;
}

// The edges of findings, and then those nearest to them, in groups that do not touch.
function partsThatMatter(edges, most) {
  const chosen = new Set(edges.filter((edge) => edge.severity).slice(0, 2 * most));
  const locks = new Set([...chosen].flatMap((edge) => [edge.held, edge.wanted]));
  while (chosen.size < Math.min(most, edges.length)) {
    const rest = edges.filter((edge) => !chosen.has(edge));
    const touching = rest.filter((edge) => locks.has(edge.held) || locks.has(edge.wanted));
    for (const edge of touching.length ? touching.slice(0, most - chosen.size) : [rest[0]]) {
      chosen.add(edge);
      locks.add(edge.held).add(edge.wanted);
    }
  }
  const leaders = new Map();
  const leaderOf = (name) => (leaders.has(name) ? leaderOf(leaders.get(name)) : name);
  for (const edge of chosen) {
    if (leaderOf(edge.held) !== leaderOf(edge.wanted)) leaders.set(leaderOf(edge.wanted), leaderOf(edge.held));
  }
  return [...groupBy(chosen, (edge) => leaderOf(edge.held)).values()];
}
