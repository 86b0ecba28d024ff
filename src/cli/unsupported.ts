import { UsageError } from '../failure.js'
import { commandLine } from '../text/command-line.js'

export interface Omission {
  /** Commands with all below them, flags of every command, and flags of one. `|` parts the aliases of a last word. */
  names: string[]
  reason: string
  /** Where to go. `example` completes it. */
  instead: string
  example?: Parameters<typeof commandLine>
}

/** All that natscli 0.5.1 has and midge does not. A test holds this list to natscli's help, and docs/cli.md to this list. */
export const OMISSIONS: Omission[] = [
  {
    names: [
      'auth operator|op|o',
      'auth account|acct|act|a',
      'auth user|users|usr|u',
      'auth nkey|nk',
      'auth nuid',
      'server generate|gen',
    ],
    reason: 'midge keeps no store of keys',
    instead: 'Use natscli or nsc. For an operator, an account, a user and a configuration in one step',
    example: ['auth', 'init'],
  },
  {
    names: ['audit', '--archive', 'server stream-check', 'server consumer-check'],
    reason: 'midge does not gather or analyse audits',
    instead: 'Use natscli. For the state of running servers',
    example: ['server', 'report', 'health'],
  },
  {
    names: ['schema', 'errors edit|add|new|vi', 'errors validate', '--errors'],
    reason: "they serve those who work on the API's own definitions",
    instead: 'Use natscli. To ask the API directly',
    example: ['req', '$JS.API.INFO', ''],
  },
  { names: ['plugins'], reason: 'midge has no plug-ins', instead: 'Run the program itself, and feed it from --json' },
  {
    names: ['backup edit', 'backup lookup'],
    reason: 'midge does not edit backups offline',
    instead: "Use natscli, which reads midge's backups. To save a part of a stream",
    example: ['stream', 'export', { help: true }],
  },
  {
    names: ['server graph', 'server watch', 'stream graph', 'consumer graph', 'traffic'],
    reason: 'one screen has the live views',
    instead: 'Add --watch to a report, or run',
    example: ['top'],
  },
  {
    names: ['top --lookup', 'top --subs', 'top --raw', 'top --delimiter', 'top --output'],
    reason: "midge's top is another program than natscli's",
    instead: "Enter shows a client's subscriptions. For exact rows to save or pipe",
    example: ['server', 'report', 'connections'],
  },
  {
    names: ['server check exporter'],
    reason: 'a check runs once',
    instead: 'Have a textfile collector read',
    example: ['server', 'check', 'connection', { format: 'prometheus', outfile: 'nats.prom' }],
  },
  { names: ['server cluster rescue'], reason: 'it lowers a quorum, which can lose data', instead: 'Use natscli' },
  {
    names: ['bench oldjs'],
    reason: "it measures the Go client's old API",
    instead: 'See',
    example: ['bench', 'js', { help: true }],
  },
  {
    names: ['service serve'],
    reason: 'it is a demonstration',
    instead: 'To answer requests',
    example: ['reply', 'echo', { echo: true }],
  },
  {
    names: ['cheat'],
    reason: 'every command has examples',
    instead: 'See',
    example: ['stream', 'add', { help: true }],
  },
  {
    names: ['--socks-proxy'],
    reason: 'midge does not connect through a SOCKS proxy',
    instead: 'Forward a port, as with ssh -L',
  },
  { names: ['account tls --ocsp'], reason: 'midge does not read OCSP staples', instead: 'Use natscli' },
]

/** `name` is a command's full name, a flag, or the two together. */
export function omissionOf(name: string): Omission | undefined {
  return OMISSIONS.find(({ names }) =>
    names.some((spellings) => {
      const at = spellings.lastIndexOf(' ') + 1
      return spellings
        .slice(at)
        .split('|')
        .some((word) => spellings.slice(0, at) + word === name)
    }),
  )
}

/** For something of natscli's that midge leaves out, says so; it is no typing mistake. */
export function unsupported(name: string): UsageError | undefined {
  const omission = omissionOf(name)
  if (!omission) return undefined
  const { reason, instead, example } = omission
  return new UsageError(
    `natscli's "${name}" is not in midge: ${reason}`,
    example ? `${instead}: ${commandLine(...example)}` : `${instead}.`,
  )
}
