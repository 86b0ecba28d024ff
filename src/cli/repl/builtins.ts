/** What the REPL understands besides midge's commands: name, usage, meaning. */
export const BUILTINS: [name: string, usage: string, summary: string][] = [
  ['connect', 'connect [TO]', 'Go to a context or a server; global flags may follow'],
  ['jobs', 'jobs', 'List what runs in the background'],
  ['stop', 'stop [JOB|all]', 'End a job; the newest, unless named'],
  ['wait', 'wait [JOB]', 'Wait for a job, or for all that end by themselves'],
  ['sleep', 'sleep DURATION', 'Pause'],
  ['history', 'history [N]', 'Show the lines that were typed; Ctrl-R searches them'],
  ['clear', 'clear', 'Clear the screen'],
  ['exit', 'exit [CODE]', 'Leave; so do quit and Ctrl-D'],
]

const NOTES = [
  ['… | PROGRAM', "Send a command's output to a shell command"],
  ['… > FILE', 'Or to a file; >> adds to it'],
  ['help COMMAND', "Show a command's flags and examples; Tab completes"],
]

/** The REPL's own words, and then only the names of the commands, so that all of it fits a small screen. */
export function replHelp(commandLines: string[]): string {
  const rows = [...BUILTINS.map(([, ...row]) => row), ...NOTES].map(
    ([usage, summary]) => `  ${usage.padEnd(16)}${summary}`,
  )
  const json = '  JSON needs no quotes: pub orders.new {"item": "tea"}'
  return [
    'IN THE REPL',
    ...rows,
    json,
    '',
    'COMMANDS (--help describes them)',
    ...commandLines.map((line) => `  ${line}`),
  ].join('\n')
}
