import js from '@eslint/js'
import globals from 'globals'
import typescript from 'typescript-eslint'

const useTheClock = 'Take a Clock from timers/: one scheduler owns every timer.'
const useNative = 'A test framework may have replaced this: take a Clock, or use timers/native.ts.'
const FAKED = ['setTimeout', 'setInterval', 'setImmediate', 'clearImmediate', 'queueMicrotask', 'performance']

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
  {
    files: ['src/**'],
    ignores: ['src/text/command-line.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'CallExpression[callee.name=/^(commandLine|programLine|commandWords)$/] > Literal[value=/^-/]',
          message: 'A word is always an argument: give flags as an object.',
        },
        {
          selector: 'TemplateElement[tail=false][value.raw=/: (midge|midge-server|nats) (?!has |does |is )[a-z-]/]',
          message: 'Suggest a command with commandLine, which quotes the names in it.',
        },
      ],
    },
  },
  {
    // What the library runs, inside other people's tests.
    files: ['src/{broker,jetstream,store,timers}/**'],
    ignores: ['src/timers/native.ts'],
    rules: {
      'no-restricted-globals': ['error', ...FAKED.map((name) => ({ name, message: useNative }))],
      'no-restricted-imports': ['error', { patterns: [{ regex: '^node:timers', message: useNative }] }],
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'nextTick', message: useNative },
        { object: 'Date', property: 'now', message: useNative },
      ],
    },
  },
  { files: ['bin/*', '**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
)
