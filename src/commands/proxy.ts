import { randomInt } from 'node:crypto'

import { Flags } from '@oclif/core'

import { ClientCommand } from '../cli/client-command.js'
import { countFlag, durationFlag } from '../cli/flags.js'
import { listenAddressFlag } from '../cli/listen-address.js'
import { Failure, messageOf, UsageError } from '../failure.js'
import { MOMENTS } from '../measure/stress/faults/aim.js'
import { type ProxyEvent, type ProxyFault, StandaloneProxy } from '../measure/stress/faults/standalone.js'
import { NETWORK_FAULTS } from '../measure/stress/scenario.js'
import { formatTime } from '../text/format.js'
import { parseDuration } from '../timers/duration.js'
import { systemClock } from '../timers/system-clock.js'

const DEFAULTS = { every: 5000, for: 1000, latency: 100 }
const PAUSE_MIN_MS = 10

export default class Proxy extends ClientCommand {
  static override summary = 'Stand between clients and a server, and break the link on purpose'
  static override description = `A fault is a kind, and perhaps settings after commas: every, for, latency, after.

cut: ends every connection, and refuses new ones. With after=ack or after=delivery it ends one, right behind that message.
delay: adds latency in each direction; all the time, unless every or for is given.
stall: stops reading, with the connections open.

Unless it says otherwise, a fault comes about every 5s, for 1s, and a delay is 100ms.`
  static override examples = [
    'midge proxy --listen 4223 --fault delay,latency=50ms --fault cut,every=10s',
    'midge proxy --listen 4223 --fault cut,after=delivery --duration 1m',
  ]
  static override flags = {
    listen: listenAddressFlag({
      summary: 'Where clients connect; on 127.0.0.1 unless a host is given',
      required: true,
    }),
    fault: Flags.string({
      summary: `One of ${NETWORK_FAULTS.join(', ')}; repeats`,
      helpValue: 'KIND[,KEY=VALUE]',
      multiple: true,
    }),
    seed: countFlag({ summary: 'Repeat the schedule of an earlier run', max: 2 ** 32 - 1 }),
    duration: durationFlag({ summary: 'Stop after this long', min: 1 }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(Proxy)
    const { listen: address, seed = randomInt(2 ** 32), duration = Infinity } = flags
    const faults = (flags.fault ?? []).map(parseFault)
    // A proxy in front of nothing would look like one that cuts every connection.
    await this.connect()
    const { servers } = await this.target()

    const proxy = new StandaloneProxy()
    this.defer(() => proxy.close())
    const url = await proxy.listen(servers, address).catch((error: unknown) => {
      throw new Failure(`Cannot listen on ${address.host}:${address.port}: ${messageOf(error)}`, {
        code: 'listen_failed',
      })
    })
    this.out.item({ event: 'listening', url, servers, seed })
    this.following(`Listening on ${url}, in front of ${servers.join(', ')}; seed ${seed}`, duration !== Infinity)
    const timeUp = new AbortController()
    const timer = systemClock.after(duration, () => timeUp.abort())
    this.defer(() => timer.stop())
    await proxy.run(faults, seed, AbortSignal.any([this.signal, timeUp.signal]), (event) => this.show(event))
  }

  private show(event: ProxyEvent): void {
    const at = new Date(systemClock.wallMs())
    const what = event.event === 'fault_begins' ? 'begins' : event.seen ? 'ends' : 'ends, having met no traffic'
    this.out.item({ at: at.toISOString(), ...event }, () => `${formatTime(at)}  ${event.kind} ${what}`)
  }
}

function parseFault(text: string): ProxyFault {
  const [name, ...settings] = text.split(',').map((part) => part.trim())
  const refusal = (problem: string): UsageError => new UsageError(`--fault ${text}: ${problem}`)
  const kind = NETWORK_FAULTS.find((each) => each === name)
  if (!kind) throw refusal(`the kinds are ${NETWORK_FAULTS.join(', ')}`)
  const keys = { cut: ['every', 'for', 'after'], delay: ['every', 'for', 'latency'], stall: ['every', 'for'] }[kind]
  const given: Partial<ProxyFault> = {}
  for (const [key, value = ''] of settings.map((setting) => setting.split('='))) {
    if (!keys.includes(key)) throw refusal(`a ${kind} takes ${keys.join(', ')}`)
    if (key === 'after' && !MOMENTS.some((moment) => moment === value))
      throw refusal(`after is ${MOMENTS.join(' or ')}`)
    try {
      Object.assign(given, { [key]: key === 'after' ? value : Math.max(parseDuration(value), 0) })
    } catch (error) {
      throw refusal(messageOf(error))
    }
  }
  if ((given.every ?? Infinity) < PAUSE_MIN_MS) throw refusal(`every is at least ${PAUSE_MIN_MS}ms`)
  if (given.after && given.for !== undefined) throw refusal('a cut with after ends one connection, and has no length')
  const isConstant = kind === 'delay' && given.every === undefined && given.for === undefined
  return {
    ...DEFAULTS,
    ...(isConstant && { every: undefined, for: Infinity }),
    ...(given.after && { for: 0 }),
    ...given,
    kind,
  }
}
