import { parseArgs } from 'node:util'

const FLAGS = {
  addr: { type: 'string', aliases: ['a', 'net'] },
  port: { type: 'string', aliases: ['p'] },
  name: { type: 'string', aliases: ['n', 'server_name'] },
  jetstream: { type: 'boolean', aliases: ['js'] },
  store_dir: { type: 'string', aliases: ['sd'] },
  sync: { type: 'string', aliases: [] },
  pid: { type: 'string', aliases: ['P'] },
  log: { type: 'string', aliases: ['l'] },
  ports_file_dir: { type: 'string', aliases: [] },
  debug: { type: 'boolean', aliases: ['D'] },
  trace: { type: 'boolean', aliases: ['V'] },
  DV: { type: 'boolean', aliases: [] },
  version: { type: 'boolean', aliases: ['v'] },
  help: { type: 'boolean', aliases: ['h'] },
} as const

export type ServerFlags = {
  [Name in keyof typeof FLAGS]?: (typeof FLAGS)[Name]['type'] extends 'string' ? string : boolean
}

export const USAGE = `Usage: midge-server [options]

  -a, --addr HOST         listen on HOST (default 127.0.0.1)
  -p, --port PORT         listen on PORT; -1 picks a free one (default 4222)
  -n, --name NAME         the server's name
  -js, --jetstream        enable JetStream
  -sd, --store_dir DIR    keep streams in DIR
      --sync DURATION     acknowledge after the write, and sync this often (default: sync before every ack)
  -P, --pid FILE          write the process id to FILE
  -l, --log FILE          log to FILE
      --ports_file_dir DIR  write the addresses listened on to a file in DIR
  -D, -V, -DV             log debug output, the protocol, or both
  -v, --version           print the version
  -h, --help              print this help
`

/** Reads flags as Go programs do: one dash or two, and a value after a space or an equals sign. */
export function parseServerFlags(argv: string[]): ServerFlags {
  const words: string[] = []
  for (let index = 0; index < argv.length; index++) {
    const [, spelling, inline] = /^--?([^=]+)(?:=(.*))?$/s.exec(argv[index]) ?? []
    const flag = Object.entries(FLAGS).find(([name, { aliases }]) => [name, ...aliases].includes(spelling))
    if (flag === undefined) throw new Error(`unknown flag ${JSON.stringify(argv[index])}; see midge-server --help`)
    const [name, { type }] = flag
    if (type === 'boolean') {
      if (inline !== 'false') words.push(`--${name}`)
      continue
    }
    const value = inline ?? argv[++index]
    if (value === undefined) throw new Error(`-${spelling} needs a value`)
    words.push(`--${name}=${value}`)
  }
  return parseArgs({ args: words, options: FLAGS }).values
}
