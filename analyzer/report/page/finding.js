// One finding: what it is, how to fix it, and each thread's part in it.

function callersOf(stack) {
  const top = userFrame(stack);
  const callers = stack.slice(stack.indexOf(top) + 1).filter((frame) => top.library || !frame.library);
  return callers.slice(0, 3).map((frame) => `called from ${placeOf(frame)}`);
}

// Callers that the thread's next step shares are shown there.
function stepView([index, step], next, excerpt, around) {
  const frame = userFrame(step.stack);
  const callers = callersOf(step.stack);
  return tag('div.step',
    tag('p.deed', tag('span.badge', index + 1), tag('span', step.text)),
    frame && [tagWith('p.place', {title: frame.file ?? frame.module}, placeOf(frame)), excerpt(frame, around),
      !(next && callersOf(next[1].stack).join() === callers.join()) && callers.map((words) => tag('p.place', words))]);
}

function threadColumns(finding, excerpt) {
  const steps = finding.steps.filter((step) => !step.bystander);
  const origins = new Map((finding.threads ?? []).map(({thread, origin}) => [thread, origin]));
  const byThread = groupBy(steps.entries(), ([, step]) => step.thread);
  const columns = [...byThread].map(([thread, own]) =>
    tag('div.thread', tag('h4', thread, origins.has(thread) && tag('span.soft', origins.get(thread).replace(/at .*\//, 'at '))),
      own.map((entry, i) => stepView(entry, own[i + 1], excerpt, byThread.size > 3 ? 0 : own.length > 1 ? 1 : 2))));
  const most = 6;
  return [tag('div.threads', columns.slice(0, most)),
    columns.length > most && fold('details.more', counted(columns.length - most, 'more thread'), false,
      () => tag('div.threads', columns.slice(most)))];
}

function bystanders(finding) {
  const words = (step) => step.text + (step.stack.length ? `, at ${placeOf(userFrame(step.stack))}` : '');
  const groups = [...groupBy(finding.steps.filter((step) => step.bystander), words)];
  return groups.length > 0 && tag('div.also', 'Stuck too, but only as a result:',
    tag('ul', groups.map(([text, steps]) =>
      tag('li', tag('b', listed(steps.map((step) => step.thread))), steps.length > 1 ? ': each ' : ' ', text))));
}

function evidenceOf(finding) {
  if (finding.evidence !== 'observed')
    return finding.severity === 'error' ? 'did not hang this time, but can' : 'did no harm in this run';
  return finding.story ? 'happened in the schedule below' : 'happened in this run';
}

// Each thread's steps in the order of the timeline, in the places that its steps had.
function inOrderOfTime(steps, timeline) {
  const ordered = [...steps];
  for (const own of groupBy([...steps.entries()].filter(([, step]) => !step.bystander), ([, step]) => step.thread).values()) {
    if (!own.every(([, step]) => timeline?.items?.[step.item])) continue;
    own.map(([, step]) => step).sort((a, b) => a.item - b.item).forEach((step, i) => (ordered[own[i][0]] = step));
  }
  return ordered;
}

function findingBody(given, report, excerpt) {
  const timeline = report.pictures?.[given.picture]?.timeline;
  const finding = {...given, steps: inOrderOfTime(given.steps, timeline)};
  const unnamed = finding.objects.filter((object) => object.origin).slice(0, 8);
  const hasSteps = finding.steps.some((step) => !step.bystander);
  return tag('div.body',
    tag('div.lead',
      tag('div.words',
        tag('h3', 'What this means'), tag('p', kindOf(finding.kind).text),
        tag('div.fix', tag('h3', 'How to fix it'), tag('p', finding.hint))),
      finding.cycle?.length > 0 && guarded('The cycle', () => cycleFigure(finding))),
    hasSteps && [tag('h3', 'What each thread does'), threadColumns(finding, excerpt)],
    finding.steps_cut > 0 && tag('p.left-out', `Left out: ${counted(finding.steps_cut, 'more step')}, which --json lists.`),
    bystanders(finding),
    unnamed.length > 0 && tag('ul.also', unnamed.map((object) => tag('li', tag('code', object.name), ` ${object.origin}`))),
    timeline?.lanes?.length > 0 && [tag('h3', 'What happened, in order'),
      guarded('The timeline', () => timelineFigure(timeline, finding, !finding.story && !report.explored))],
    finding.story && [tag('h3', 'The schedule, step by step'), guarded('The schedule', () => stepper(finding.story, excerpt))],
    data.view === 'report' && finding.command && [tag('h3', finding.story ? 'To run this schedule again' : 'To try to make it happen'),
      commandLine(finding.command)],
    data.view === 'report' && fold('details.more', 'If this is known and you want it left out', false, () => tag('div',
      tag('p', 'Put this line in a file, and name that file with --suppressions:'), commandLine(finding.suppression),
      tag('p.soft', `Rule ${finding.rule}, fingerprint ${finding.fingerprint}`))));
}

function findingCard(finding, report, excerpt, isOpen) {
  const isError = finding.severity === 'error';
  return fold(`details.card.finding.${isError ? 'error' : 'note'}`, [
    tag('span.labels', tag(`span.pill.${isError ? 'error' : 'note'}`, isError ? 'Error' : 'Note'),
      tag('b', kindOf(finding.kind).title), tag('span.soft', evidenceOf(finding))),
    tag('h2', finding.message)], isOpen, () => findingBody(finding, report, excerpt));
}

function findingCards(report, openCount) {
  const excerpt = excerpter(report.sources);
  return [
    report.findings.map((finding, i) => guarded('A finding', () =>
      findingCard(finding, report, excerpt, i < (finding.severity === 'error' ? openCount : Math.min(openCount, 1))))),
    report.findings_cut > 0 && tag('p.left-out', `Left out: ${counted(report.findings_cut, 'more finding')}, which --json lists.`),
    report.pictures_cut > 0 && tag('p.left-out', `Left out: ${counted(report.pictures_cut, 'timeline')}, for lack of room.`)];
}
