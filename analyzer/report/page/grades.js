// The pages of `unknot grade`: one student's, and the class's.

const statuses = new Map([
  ['passed', {tone: 'good', word: 'Passed', sign: '✓'}],
  ['failed', {tone: 'bad', word: 'Failed', sign: '✕'}],
  ['needs-review', {tone: 'unsure', word: 'To be reviewed', sign: '?'}]]);

const reasonTitles = new Map([
  ['build', 'Does not build'], ['wrong-output', 'Wrong output'], ['exit-status', 'Wrong exit status'],
  ['timeout', 'Does not end in time'], ['limit', 'Over a limit'], ['requires', 'Lacks a required primitive'],
  ['bans', 'Uses a banned primitive']]);

// Of a reason, a kind, or a rule such as "deadlock/cycle".
function faultTitle(name) {
  const [kind, way] = name.split('/');
  return (reasonTitles.get(kind) ?? kindOf(kind).title) + (way ? `: ${way.replaceAll('-', ' ')}` : '');
}

const pointsText = (result, most) => `${result.status === 'needs-review' ? '?' : number(result.score)} of ${number(most)}`;
const whoIs = (student) => [student.id, ...student.names.filter((name) => name !== student.id)].join(' · ');

// The faults are the grader's word. The report only illustrates them, and its commands are never shown.
function testBody(result) {
  const {report, replay} = result;
  const findings = guarded('The report', () => report && findingCards(report, 2));
  const isIllustrated = (fault) => fault.rule && [report?.findings ?? []].flat().some((one) => one?.message === fault.message);
  const rest = result.faults.filter((fault) => !isIllustrated(fault));
  const needsText = rest.length > 0 || result.status === 'needs-review';
  const [, lead, commands] = /^\s*(.*)\n([^]*)$/.exec(result.repeat) ?? [];
  return tag('div.body',
    rest.map((fault) => tag('p', tag('b', `${faultTitle(fault.reason)}: `), fault.message)),
    result.status === 'needs-review' && tag('div.warning', 'unknot could not judge this test, so your instructor will.',
      tag('ul', result.doubts.map((doubt) => tag('li', doubt)))),
    result.status === 'passed' && tag('p.soft', `Checked: ${result.coverage}`),
    result.remarks.length > 0 && tag('ul.soft', result.remarks.map((remark) => tag('li', remark))),
    needsText && result.details &&
      tag('pre.output', replay?.story ? result.details.split('\nHow that came about:')[0] : result.details),
    findings,
    replay?.story && tag('section', tag('h3', 'How that came about, step by step'),
      guarded('The schedule', () => stepper(replay.story, excerpter(replay.sources)))),
    commands && [tag('h3', lead), commandLine(commands.replace(/^ {4}/gm, '').trimEnd())],
    result.details && (!needsText || replay?.story) &&
      fold('details.more', 'The same as plain text', false, () => tag('pre.output', result.details)));
}

function studentView({rubric, student}) {
  const firstFailure = student.tests.findIndex((result) => result.status !== 'passed');
  const cards = student.tests.map((result, i) => {
    const {tone, word} = statuses.get(result.status);
    return fold(`details.card.test.${tone}`, tag('span.labels', tag('span.pill', word), tag('h2', rubric.tests[i].name),
      tag('span.soft', result.reasons.map(faultTitle).join(', ')), tag('b.points', pointsText(result, rubric.tests[i].points))),
    i === firstFailure, () => testBody(result));
  });
  const passed = student.tests.filter((result) => result.status === 'passed').length;
  return [
    banner(student.status === 'failed' ? 'plain' : statuses.get(student.status).tone, `${rubric.name} · ${whoIs(student)}`,
      `${number(student.score)} of ${counted(rubric.max_score, 'point')}${student.status === 'needs-review' ? ' so far' : ''}`,
      `${passed} of ${counted(student.tests.length, 'test')} passed. Click on a test to open it.`,
      student.undecided > 0 && `Your instructor will decide on ${counted(student.undecided, 'more point')}.`,
      ...student.notes),
    cards];
}

// Full marks have a bar of their own. So has every score, if there are few.
function scoreBins(scores, most) {
  const distinct = [...new Set([0, ...scores, most])].sort((a, b) => a - b);
  const unit = [1, 2, 5, 10, 20, 25].find((one) => most / one <= 12 && distinct.every((score) => score % one === 0));
  const step = unit ?? most / 10;
  const bins = Array.from({length: Math.round(most / step) + 1 || 1}, (_, i) => ({label: number(i * step), count: 0}));
  for (const score of scores) ++bins[clamp(Math.floor(score / step + 1e-9) || 0, 0, bins.length - 1)].count;
  return {bins, isExact: unit !== undefined};
}

function spreadSection(students, most) {
  const scores = students.filter((one) => one.status !== 'needs-review').map((one) => one.score).sort((a, b) => a - b);
  if (scores.length === 0) return tag('section.card.spread', tag('h2', 'Scores'), tag('p.soft', 'Nobody has a final score yet.'));
  const {bins, isExact} = scoreBins(scores, most);
  const tallest = Math.max(...bins.map((bin) => bin.count));
  const median = (scores[Math.floor((scores.length - 1) / 2)] + scores[Math.floor(scores.length / 2)]) / 2;
  const mean = scores.reduce((sum, score) => sum + score) / scores.length;
  return tag('section.card.spread', tag('h2', 'Scores'),
    tag('p.soft', `Lowest ${number(scores[0])}, median ${number(median)}, mean ${number(mean)}, highest ${number(scores.at(-1))}`),
    tag('div.histogram', bins.map(({label, count}) => {
      const bar = tag('span.bar');
      bar.style.height = `${(130 * count) / tallest}px`;
      return tag('div', tag('b', count || ''), bar, tag('span.soft', label));
    })),
    tag('p.place', isExact ? 'Students with each score.' : 'Students with at least this score, and less than the next.',
      scores.length < students.length && ' Those who await review are not counted.'));
}

const faultsSection = (faults, total, choose) => tag('section.card.faults', tag('h2', 'The commonest faults'),
  faults.length === 0 ? tag('p.soft', 'Nobody lost a point.') : table('table', [
    {title: 'Fault', cell: (fault) => tagWith('button.link', {type: 'button', title: fault.example, onclick: () => choose(fault)},
      faultTitle(fault.name))},
    {title: 'Students', isNumber: true, cell: (fault) => fault.students.length},
    {title: '', cell: (fault) => meter(fault.students.length / total)}], faults));

function studentColumns(rubric, students) {
  const link = (student) => tagWith('a',
    {href: `./${student.folder.split('/').map(encodeURIComponent).join('/')}/feedback.html`}, whoIs(student));
  const trouble = (student) => [...new Set(student.tests.flatMap((result) =>
    (result.status === 'needs-review' ? [`To review: ${result.doubts[0]}`] : result.reasons.map(faultTitle))))].join(', ');
  const mark = ({status, score}) => tagWith(`span.mark.${statuses.get(status).tone}`, {title: statuses.get(status).word},
    statuses.get(status).sign, status !== 'needs-review' && ` ${number(score)}`);
  return [
    {title: 'Student', key: whoIs, cell: (student) => [link(student), student.late && [' ', tag('span.pill.unsure', 'late')]]},
    {title: 'Score', isNumber: true, key: (student) => student.score,
      cell: (student) => tag('b', number(student.score), student.undecided > 0 && ' + ?')},
    ...rubric.tests.map((test, i) => ({
      title: [test.name, tag('small', `${students.filter((one) => one.tests[i].status === 'passed').length} passed`)],
      key: (student) => (student.tests[i].status === 'needs-review' ? -1 : student.tests[i].score),
      cell: (student) => mark(student.tests[i])})),
    {title: 'Why', key: trouble, cell: trouble}];
}

function classView({rubric, students, faults}) {
  const columns = studentColumns(rubric, students);
  const roll = tag('div');
  const chosen = tag('span');
  const search = tagWith('input', {type: 'search', placeholder: 'Find a student', 'aria-label': 'Find a student',
    oninput: () => show()});
  let fault = null;
  function show() {
    const ids = new Set(fault?.students);
    chosen.replaceChildren(...(fault ? [`Only: ${faultTitle(fault.name)} `, button('Show all', 'Show all', () => choose(null))] : []));
    roll.replaceChildren(table('table.roll', columns, students.filter((student) =>
      (!fault || ids.has(student.id)) && whoIs(student).toLowerCase().includes(search.value.toLowerCase()))));
  }
  function choose(one) {
    fault = one;
    show();
    search.scrollIntoView({block: 'nearest'});
  }
  show();
  const count = (status) => number(students.filter((student) => student.status === status).length);
  return [
    banner('plain', 'the class', rubric.name, `${counted(students.length, 'submission')}, for ${counted(rubric.max_score, 'point')}: ` +
      `${count('passed')} passed every test, ${count('failed')} did not, ${count('needs-review')} to review`),
    tag('div.pair', spreadSection(students, rubric.max_score), faultsSection(faults, students.length, choose)),
    tag('section.card', tag('h2', 'Students'), tag('div.controls', search, chosen), roll)];
}
