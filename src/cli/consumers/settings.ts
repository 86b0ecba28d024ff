import { checkName, type JetStreamApi } from '../../client/jetstream/api.js'
import { commandLine } from '../../text/command-line.js'
import { type ConsumerSettings, createConsumer } from '../../client/jetstream/consumers.js'
import { UsageError } from '../../failure.js'
import { parseInt64 } from '../../files/quantities.js'
import { type AckPolicy, consumerFilters } from '../../protocol/api/consumer.js'
import { ZERO_TIME } from '../../protocol/timestamp.js'
import type { Prompts } from '../ui/prompts.js'
import { splitSubjects } from '../settings/config-flags.js'
import { type ConsumerFlags, parseStart } from './flags.js'
import { advising } from '../jetstream/lookup.js'
import { checkSubjects } from '../streams/settings.js'
import { reportDepartures } from '../settings/departures.js'
import type { Output } from '../ui/output.js'
import { warnOfIdleSettings } from './effects.js'
import { printConsumer } from './view.js'

/** Asks for whatever the flags left open. Only a push consumer is asked how it acknowledges and replays. */
export async function askConsumerFlags(ask: Prompts, given: ConsumerFlags): Promise<ConsumerFlags> {
  const flags = { ...given }
  if (given.ack === 'flow_control' && !flags.target)
    throw new UsageError('--ack flow_control is for push consumers', 'Give --target.')
  if (!flags.pull) {
    const parse = (text: string): string => (text.trim() ? checkSubjects([text.trim()])[0] : '')
    flags.target ??= await ask.parsed({
      message: 'Delivery target (empty for pull)',
      flag: '--target',
      default: '',
      parse,
    })
  }
  const start = 'Start policy (all, new, last, subject, 1h, msg sequence)'
  flags.deliver ??= await ask.parsed({ message: start, flag: '--deliver', default: 'all', parse: parseStart })
  if (flags.target) {
    flags.ack ??= await ask.choice<AckPolicy>({
      message: 'Acknowledgement policy',
      flag: '--ack',
      choices: ['none', 'explicit', 'all'],
      default: 'none',
    })
    flags.replay ??= await ask.choice<'instant' | 'original'>({
      message: 'Replay policy',
      flag: '--replay',
      choices: ['instant', 'original'],
      default: 'instant',
    })
  }
  const parseFilters = (text: string): string[] => checkSubjects(splitSubjects([text]))
  const filter = 'Filter Stream by subject (blank for all)'
  flags.filter ??= await ask.parsed({ message: filter, flag: '--filter', default: '', parse: parseFilters })
  if (given.ack !== 'none' && given.ack !== 'flow_control') {
    flags['max-deliver'] ??= await ask.parsed({
      message: 'Maximum Allowed Deliveries',
      flag: '--max-deliver',
      default: '-1',
      parse: (text) => parseInt64(text),
    })
  }
  // Two of natscli's rules, kept so that the same line gives the same consumer.
  if (flags.backoff === 'linear' && flags['max-deliver'] === -1)
    flags['max-deliver'] = (flags['backoff-steps'] ?? 10) + 1
  if (flags['max-pending'] === -1) flags['max-pending'] = undefined
  return flags
}

export function named(config: ConsumerSettings, name: string | undefined, isDurable: boolean): ConsumerSettings {
  return { ...config, name, durable_name: isDurable ? name : undefined }
}

/** Fills in the three policies. Unlike a server, it has a pull consumer acknowledge unless told otherwise. */
export function withPolicies(config: ConsumerSettings): ConsumerSettings {
  const ackPolicy = config.deliver_subject ? 'none' : 'explicit'
  return {
    ...config,
    deliver_policy: config.deliver_policy ?? 'all',
    ack_policy: config.ack_policy ?? ackPolicy,
    replay_policy: config.replay_policy ?? 'instant',
  }
}

/** A file's settings as a replacement for a consumer's. What it leaves out and an update could not change is kept. */
export function replacing(current: ConsumerSettings, file: ConsumerSettings): ConsumerSettings {
  const { name, durable_name, deliver_policy, opt_start_seq, opt_start_time, ack_policy, replay_policy, max_waiting } =
    current
  const start = file.deliver_policy ? {} : { deliver_policy, opt_start_seq, opt_start_time }
  const acking = ack_policy === 'none' ? {} : { ack_wait: file.backoff?.[0] ?? 30e9, max_ack_pending: 1000 }
  return {
    ...start,
    ...acking,
    ack_policy,
    replay_policy,
    max_waiting,
    max_deliver: -1,
    ...file,
    name,
    durable_name,
    pause_until: current.pause_until,
  }
}

/** What can be told without a server. */
export function checkConsumerSettings(config: ConsumerSettings): ConsumerSettings {
  if (config.name !== undefined) checkName('consumer', config.name)
  checkSubjects(consumerFilters(config))
  const pushOnly = {
    '--bps': config.rate_limit_bps,
    '--heartbeat': config.idle_heartbeat,
    '--flow-control': config.flow_control,
    '--deliver-group': config.deliver_group,
  }
  const misplaced = Object.entries(pushOnly).find(([, value]) => value && !config.deliver_subject)
  if (misplaced) throw new UsageError(`${misplaced[0]} is for push consumers`, 'Give --target, or leave it out.')
  if (config.flow_control && !config.idle_heartbeat && config.ack_policy !== 'flow_control')
    throw new UsageError('--flow-control needs --heartbeat')
  return config
}

/** Creates a consumer, shows it, and says where it is not what was asked for. */
export async function addConsumer(
  out: Output,
  api: JetStreamApi,
  stream: string,
  config: ConsumerSettings,
  flags: ConsumerFlags,
): Promise<void> {
  // natscli sends this time too, and a server refuses to add a consumer again unless every field is the same.
  const settings = { pause_until: ZERO_TIME, ...checkConsumerSettings(config) }
  const info = await advising(createConsumer(api, stream, settings), {
    consumerAlreadyExists: `Change it with: ${commandLine('con', 'edit', stream, config.name ?? '')}`,
  })
  printConsumer(out, info)
  reportDepartures(out, config, info.config)
  if (flags.pause !== undefined && !info.paused) out.warn(`It is not paused: ${config.pause_until} has passed`)
  await warnOfIdleSettings(out, api, info, flags)
}
