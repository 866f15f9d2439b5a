// The lock graph, and the cycle of one finding.

function drawGraph(graphEdges) {
  const layout = layOutGraph(graphEdges);
  const {left, top, width, height} = boundsOf(layout);
  const classOf = (edge) => (edge.severity === 'error' ? '.error' : edge.severity ? '.note' : '');
  const inCycle = new Set(layout.edges.filter((edge) => edge.severity).flatMap((edge) => [edge.held, edge.wanted]));
  const lines = layout.edges.map((edge) => {
    const before = edge.points.at(edge.points.length > 20 ? -6 : -2);
    return shape(`g.edge${classOf(edge)}`, {},
      shape('title', {}, `${edge.label}: holds ${edge.held} and asks for ${edge.wanted}`),
      shape('polyline', {points: edge.points.join(' ')}),
      arrowHead(edge.points.at(-1), before, edge.severity ? 12 : 9));
  });
  const labels = layout.edges.map((edge) => {
    const size = textWidth(edgeLabel(edge)) + 6;
    return shape(`g.edge-label${classOf(edge)}`, {},
      shape('rect', {x: edge.x - size / 2, y: edge.y - 8, width: size, height: 16}),
      shape('text', {x: edge.x, y: edge.y}, edgeLabel(edge)));
  });
  const locks = layout.nodes.map((node) =>
    shape(inCycle.has(node.name) ? 'g.lock.in-cycle' : 'g.lock', {},
      shape('title', {}, node.name),
      shape('rect', {x: node.x - node.width / 2, y: node.y - nodeHeight / 2, width: node.width, height: nodeHeight, rx: 7}),
      shape('text', {x: node.x, y: node.y}, lockLabel(node.name))));
  const words = graphEdges.map((edge) => `${edge.held} then ${edge.wanted}`).join('; ');
  return shape('svg.graph', {viewBox: `${left} ${top} ${width} ${height}`, width, role: 'img', 'aria-label': words},
    lines, labels, locks);
}

const arrowMeaning = 'An arrow from A to B says: this thread, at this line, held A and asked for B.';

function cycleFigure(finding) {
  const ending = finding.cycle_cut ? ` The cycle has ${number(finding.cycle_cut)} more arrows.`
    : !isRing(finding.cycle) ? ''
    : finding.kind === 'deadlock' ? ' The arrows form a ring, so each thread waits for the next.'
    : ' The arrows form a ring: if all of them happen at once, each thread waits for the next.';
  // If all of it is in one file, the caption names that once.
  const parts = finding.cycle.map((edge) => /^(.*) at (.*):(\d+)$/.exec(edge.label));
  const file = parts.every((part) => part && part[2] === parts[0][2]) && parts[0][2];
  const edges = finding.cycle.map((edge, i) => (file ? {...edge, label: `${parts[i][1]}, line ${parts[i][3]}`} : edge));
  return tag('figure.cycle', drawGraph(edges), tag('figcaption', arrowMeaning, ending, file && ` The lines are in ${file}.`));
}

// Nothing if the findings have shown all of it already.
function graphSection(graph, findings) {
  const drawn = new Set(findings.flatMap((finding) => finding.cycle ?? []).map((edge) => `${edge.held}\n${edge.wanted}`));
  if (graph.edges.every((edge) => drawn.has(`${edge.held}\n${edge.wanted}`))) return null;
  const parts = partsThatMatter(graph.edges, 24);
  const leftOut = graph.left_out + (graph.edges_cut ?? 0) + graph.edges.length - parts.flat().length;
  const hasCycle = graph.edges.some((edge) => edge.severity);
  return tag('section.card.lock-graph',
    tag('h2', 'Which locks are taken inside which'),
    tag('p.soft', arrowMeaning, hasCycle && ' Thick arrows belong to an error, and dashed ones to a note.'),
    tag('div.graphs', parts.map(drawGraph)),
    leftOut > 0 && tag('p.left-out', `Left out: ${counted(leftOut, 'arrow')}`,
      hasCycle ? ', further from the findings than these.' : '.', ' --dot writes more of the graph.'));
}
