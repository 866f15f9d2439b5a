// Shows the view that the data asks for.

const views = {report: reportView, student: studentView, class: classView};

document.body.append(tag('main', hatchings(), guarded('This page', () => views[data.view](data))));

// Paper has no folds.
addEventListener('beforeprint', () => {
  const closed = [];
  for (let node; (node = document.querySelector('details.card:not([open])')); closed.push(node)) {
    node.build();
    node.open = true;
  }
  addEventListener('afterprint', () => closed.forEach((node) => (node.open = false)), {once: true});
});
