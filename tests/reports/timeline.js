// What must hold of any timeline, whatever the run was like.
import assert from 'node:assert/strict';

export function assertSound({findings, pictures}) {
  for (const {timeline} of pictures) {
    const {times_ns: times, deeds, subjects, items, arrows} = timeline;
    assert.ok(times.every((time, i) => i === 0 || times[i - 1] <= time), 'time goes back');
    for (const [kind, , from, , to] of arrows) assert.ok(from < to, `a ${kind} arrow points back`);
    const busyUntil = new Map();
    for (const [deed, ending, lane, begin, end, subject] of items) {
      const {shape, before, after} = deeds[deed];
      assert.ok(begin <= end && end < times.length && lane < timeline.lanes.length);
      // A thread has one wait at a time, and a lock one holder.
      const what = shape === 'wait' ? `lane ${lane}` : shape === 'hold' && !after && ending !== 'open' && subjects[subject];
      if (!what) continue;
      assert.ok((busyUntil.get(what) ?? 0) <= begin, `${before}${subjects[subject]} overlaps another on ${what}`);
      busyUntil.set(what, end);
    }
  }
  for (const {picture, steps} of findings) {
    const {timeline} = pictures[picture];
    for (const step of steps.filter((one) => one.item !== undefined))
      assert.equal(timeline.lanes[timeline.items[step.item][2]].thread, step.thread);
  }
}
