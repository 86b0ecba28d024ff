const base = ['text', 'protocol', 'timers']

/** What each folder of src/ may import. docs/architecture.md draws the same picture. */
const allowedImports = {
  commands: ['cli', 'apply', 'tui', 'measure', 'client', 'files', ...base],
  cli: ['apply', 'tui', 'measure', 'client', 'broker', 'jetstream', 'store', 'files', ...base],
  apply: ['client', 'broker', 'jetstream', 'files', ...base],
  tui: ['measure', 'client', ...base],
  measure: ['client', 'files', ...base],
  client: ['files', ...base],
  broker: ['jetstream', 'store', 'files', ...base],
  jetstream: ['store', ...base],
  store: base,
  files: base,
  text: ['protocol', 'timers'],
  protocol: ['timers'],
  timers: [],
}

const anyOf = (folders) => `^src/(${folders.join('|')})/`

const directions = Object.entries(allowedImports).map(([folder, allowed]) => ({
  name: `${folder}-imports-only-${allowed.join('-') || 'itself'}`,
  from: { path: `^src/${folder}/` },
  to: { path: '^src/[^/]+/', pathNot: anyOf([folder, ...allowed]) },
}))

const rules = [
  ...directions,
  { name: 'no-circle', from: {}, to: { circular: true } },
  // An import that is not followed could hide a circle.
  { name: 'no-unresolved-import', from: {}, to: { path: '^\\.', couldNotResolve: true } },
  {
    name: 'every-folder-has-a-rule',
    from: { path: '^src/[^/]+/', pathNot: anyOf(Object.keys(allowedImports)) },
    to: {},
  },
]

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  // Type imports count: a part that names its owner's type knows its owner.
  options: { tsPreCompilationDeps: true, doNotFollow: 'node_modules' },
}
