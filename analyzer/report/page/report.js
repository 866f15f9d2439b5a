// The page of one report.

function banner(tone, subject, headline, ...lines) {
  const sign = new Map([['good', '✓'], ['bad', '✕']]).get(tone);
  return tag(`header.banner.${tone}`,
    tag('div.top', tag('span.brand', 'unknot'), tag('span.subject', subject), button('Light / dark', 'Light or dark', flipTheme)),
    tag('h1', tone !== 'plain' && tagWith('span.sign', {'aria-hidden': 'true'}, sign ?? '?'), headline),
    lines.filter(Boolean).map((line) => tag('p.soft', line)));
}

function flipTheme() {
  const root = document.documentElement;
  root.dataset.theme = getComputedStyle(root).colorScheme === 'dark' ? 'light' : 'dark';
}

function reportBanner(report) {
  const errors = report.findings.filter((finding) => finding.severity === 'error').length + report.errors_cut;
  const notes = report.findings.length + report.findings_cut - errors;
  const [tone, outcome] = report.verdict === 'errors' ? ['bad', counted(errors, 'error')]
    : report.verdict === 'clean' ? ['good', 'No errors'] : ['unsure', 'Incomplete: not everything could be checked'];
  const {processes, threads, events} = report.recorded;
  return banner(tone, report.program ? baseName(report.program) : '',
    [outcome, notes > 0 && counted(notes, 'note'), report.suppressed > 0 && `${number(report.suppressed)} suppressed`]
      .filter(Boolean).join(', '),
    report.explored ? `${counted(report.explored.schedules, 'schedule')} tried. A schedule is one order in which the threads can take turns.`
      : [processes > 1 && counted(processes, 'process'), counted(threads, 'thread'), counted(events, 'event')]
        .filter(Boolean).join(', '));
}

const gapsSection = (report) => report.gaps.length > 0 &&
  tag('section.card.gaps', tag('h2', 'Not checked'), tag('ul', report.gaps.map((gap) => tag('li', gap))),
    report.gaps_cut > 0 && tag('p.left-out', `and ${number(report.gaps_cut)} more`));

function contentionSection(rows, isRealTime) {
  if (!isRealTime) return null;
  const worst = Math.max(...rows.map((row) => row.total_wait_ns));
  const figure = (title, key, format) => ({title, isNumber: true, key: (row) => row[key], cell: (row) => format(row[key])});
  return tag('section.card.contention', tag('h2', 'Time spent waiting for locks'),
    rows.length === 0 ? tag('p.soft', 'No thread ever had to wait for a lock.') : table('table', [
      {title: 'Lock', key: (row) => row.lock, cell: (row) => tag('code', row.lock)},
      {title: 'Asked for at', cell: (row) => (row.stack.length ? placeOf(userFrame(row.stack)) : '')},
      figure('Waits', 'waits', number), figure('Longest', 'longest_wait_ns', duration),
      figure('In all', 'total_wait_ns', duration),
      {title: '', cell: (row) => meter(row.total_wait_ns / worst)}], rows));
}

const requirementsTable = (report) => report.explored?.requirements && table('table', [
  {title: 'Requirement on the critical section', cell: (row) => row.name},
  {title: 'Verdict', cell: (row) => tag('b', row.verdict)},
  {title: 'Why', cell: (row) => row.detail}], report.explored.requirements);

function scopeSection(report) {
  const titles = report.checked.map((kind) => kindOf(kind).title.toLowerCase());
  const missed = [!report.checked.includes('data-race') && 'data races', 'code that did not run',
    report.gaps.length > 0 && 'what is listed at the top'].filter(Boolean);
  const {patched} = report;
  return tag('section.card.scope', tag('h2', 'What was checked'),
    tag('p', titles.length ? `Checked: ${listed(titles, 20)}. Not checked: ${listed(missed)}.` : 'Nothing was checked.'),
    report.explored && tag('p', sentence(report.explored.claim)),
    requirementsTable(report),
    patched?.modules > 0 && tag('p', `Races were looked for at ${Math.floor(patched.share * 1000) / 10}% of the ` +
      `memory accesses in ${counted(patched.modules, 'module')}.`),
    report.known && tag('p', `In the baseline, and left out: ${counted(report.known.length + (report.known_cut ?? 0), 'finding')}.`),
    report.remarks.length > 0 && tag('ul.soft', report.remarks.map((remark) => tag('li', remark))));
}

function reportView({report}) {
  const picture = report.pictures.find(Boolean);
  const isRealTime = !report.explored && !report.story && !report.findings.some((finding) => finding.story);
  return [
    reportBanner(report), gapsSection(report), findingCards(report, 3),
    report.story && tag('section.card', tag('h2', 'The schedule, step by step'), stepper(report.story, excerpter(report.sources))),
    report.findings.length === 0 && picture?.timeline.lanes.length > 0 &&
      tag('section.card', tag('h2', `What the threads did${report.explored ? ' in one of the schedules' : ''}`),
        timelineFigure(picture.timeline, null, isRealTime)),
    picture && [graphSection(picture.graph, report.findings), contentionSection(picture.contention, isRealTime)],
    scopeSection(report)];
}
