/** What the REPL understands besides midge's commands: name, usage, meaning. */
export const BUILTINS: [name: string, usage: string, summary: string][] = [
  ['jobs', 'jobs', 'List what runs in the background'],
  ['stop', 'stop [JOB|all]', 'End a job; the newest, unless named'],
  ['wait', 'wait [JOB]', 'Wait for a job, or for all that end by themselves'],
  ['sleep', 'sleep DURATION', 'Pause'],
  ['exit', 'exit [CODE]', 'Leave; so do quit and Ctrl-D'],
]

export const BUILTIN_HELP = [
  'IN THE REPL',
  ...BUILTINS.map(([, usage, summary]) => `  ${usage.padEnd(16)}${summary}`),
].join('\n')
