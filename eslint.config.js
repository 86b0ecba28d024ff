import js from '@eslint/js'
import globals from 'globals'
import typescript from 'typescript-eslint'

const base = ['protocol', 'timers']

/** What each folder of src/ may import. docs/architecture.md draws the same picture. */
const allowedImports = {
  commands: ['cli', 'tui', 'measure', 'client', 'files', ...base],
  cli: ['tui', 'measure', 'client', 'broker', 'jetstream', 'store', 'files', ...base],
  tui: ['measure', 'client', ...base],
  measure: ['client', 'files', ...base],
  client: ['files', ...base],
  broker: ['jetstream', 'store', 'files', ...base],
  jetstream: ['store', ...base],
  store: base,
  files: base,
  protocol: ['timers'],
  timers: [],
}

const FOLDER_DEPTHS = [1, 2, 3, 4]

// One rule for each depth, since `../jetstream/` is src/jetstream from client/ but not from client/monitor/.
const importDirections = Object.entries(allowedImports).flatMap(([folder, allowed]) => {
  const forbidden = Object.keys(allowedImports).filter((other) => other !== folder && !allowed.includes(other))
  const message = `${folder}/ may import only from: ${allowed.join(', ') || 'itself'}.`
  return FOLDER_DEPTHS.map((depth) => {
    const path = `^(\\.\\.\\u002F){${depth}}(${forbidden.join('|')})\\u002F`
    return {
      files: [`src/${folder}/${'*/'.repeat(depth - 1)}*.{ts,tsx}`],
      rules: {
        'no-restricted-imports': ['error', { patterns: [{ regex: path, message }] }],
        'no-restricted-syntax': ['error', { selector: `ImportExpression[source.value=/${path}/]`, message }],
      },
    }
  })
})

const useTheClock = 'Take a Clock from timers/: one scheduler owns every timer.'

export default typescript.config(
  { ignores: ['dist', 'coverage', '.cache', 'test/interop/peers/installed'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.{ts,tsx}'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/await-thenable': 'error',
    },
  },
  {
    files: ['src/**'],
    ignores: ['src/timers/**', 'src/measure/lag/probes/**'],
    rules: {
      'no-restricted-globals': [
        'error',
        { name: 'setTimeout', message: useTheClock },
        { name: 'setInterval', message: useTheClock },
      ],
      'no-restricted-properties': ['error', { object: 'Date', property: 'now', message: useTheClock }],
      '@typescript-eslint/no-restricted-imports': [
        'error',
        ...['node:timers', 'node:timers/promises'].map((name) => ({
          name,
          importNames: ['setTimeout', 'setInterval'],
          message: useTheClock,
        })),
      ],
    },
  },
  { files: ['bin/*'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  importDirections,
)
