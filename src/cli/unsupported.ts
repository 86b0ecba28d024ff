import { UsageError } from '../failure.js'

const NEWER = 'belongs to NATS 2.12 or later, and midge covers the features of 2.11'

/** natscli's commands that midge lacks, and what comes closest. */
const INSTEAD = new Map([
  ['cheat', 'Every command has examples under --help.'],
  ['latency', 'Measure it with: midge bench'],
  ['stream find', 'Filter the output of: midge stream report --json'],
  ['consumer find', 'Filter the output of: midge con report STREAM --json'],
  ['stream gaps', 'midge stream info counts the deleted messages, and midge stream explain STREAM SEQ tells of one.'],
  ['stream graph', 'Watch rates with: midge top'],
  ['consumer graph', 'Watch rates with: midge top'],
  ['consumer reset', `It ${NEWER}. Start a copy elsewhere with: midge con copy STREAM OLD NEW --deliver SEQ`],
  ['context edit', 'Change a setting with: midge context add NAME --server URL'],
  ['service request', 'Find the subject with midge service info NAME, and ask it with midge req.'],
  ['account backup', 'Save each stream with: midge stream backup'],
  ['account restore', 'Restore each stream with: midge stream restore'],
  ['account report', 'See: midge server report connections'],
])

/** For a flag of natscli's that midge leaves out, says so; it is no typing mistake. */
export function unsupportedFlag(word: string): UsageError | undefined {
  if (word === '--socks-proxy') return new UsageError('midge does not connect through a SOCKS proxy')
  return undefined
}

export function unsupportedCommand(name: string): UsageError | undefined {
  const nextStep = INSTEAD.get(name)
  return nextStep === undefined ? undefined : new UsageError(`natscli's "${name}" is not in midge`, nextStep)
}
