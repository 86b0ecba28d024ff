import { Failure, messageOf } from '../../failure.js'
import type { Bus, BusSubscription, Sender } from '../../jetstream/bus.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Clock } from '../../timers/clock.js'
import { isManual } from '../../timers/manual-clock.js'
import type { Log } from '../log.js'
import type { FaultSpec } from './fault-specs.js'
import { CONTROL_PREFIX, type Faults } from './faults.js'

export interface Controlled {
  clock: Clock | undefined
  faults: Pick<Faults, 'add' | 'list' | 'clear'>
  reset(): Promise<void>
}

type Control = (broker: Controlled, body: string, sender: Sender) => object | Promise<object>

const CONTROLS = new Map<string, Control>([
  ['CLOCK.ADVANCE', advance],
  ['FAULT', fault],
  ['RESET', (broker) => broker.reset().then(() => ({ reset: true }))],
])

/** Lets a test in any language do by request what one in this process does by calling. */
export class TestControls {
  private subscription: BusSubscription | undefined

  constructor(private readonly broker: Controlled) {}

  /** Serves one account alone, or none. */
  serveIn(bus: Pick<Bus, 'subscribe' | 'publish'> | undefined, log: Pick<Log, 'warn'>): void {
    this.subscription?.unsubscribe()
    this.subscription = bus?.subscribe(`${CONTROL_PREFIX}>`, (message, sender) => {
      // What a stream republishes or a consumer delivers here is nobody's request.
      if (sender === undefined) return
      const reply = message.reply()
      void this.run(message.subject().slice(CONTROL_PREFIX.length), message.text().trim(), sender).then(
        (response) => reply && bus.publish(reply, JSON.stringify(response)),
      )
    })
    log.warn(
      bus
        ? `Test controls are on: a request on ${CONTROL_PREFIX}RESET deletes every stream`
        : 'Nobody can use the test controls: clients must log in, and there is no system account',
    )
  }

  /** Starts at once, so that it comes before what its client sends next. */
  private async run(name: string, body: string, sender: Sender): Promise<object> {
    try {
      return await (CONTROLS.get(name) ?? unknown)(this.broker, body, sender)
    } catch (error) {
      return { error: { code: 400, description: describe(error) } }
    }
  }
}

function describe(error: unknown): string {
  return error instanceof Failure && error.nextStep ? `${error.message}. ${error.nextStep}` : messageOf(error)
}

function unknown(): never {
  throw new Error(`the controls are ${[...CONTROLS.keys()].map((name) => CONTROL_PREFIX + name).join(', ')}`)
}

async function advance({ clock }: Controlled, body: string): Promise<object> {
  if (!isManual(clock)) throw new Error('this broker runs on real time; start it with --manual-clock')
  await clock.advance(body.replace(/^"(.*)"$/, '$1'))
  return { now: formatTimestamp(clock.wallUs()) }
}

function fault({ faults }: Controlled, body: string, sender: Sender): object {
  const request = JSON.parse(body || '{"kind":"list"}') as { kind?: string; id?: number } | null
  const all = faults.list()
  if (request?.kind === 'clear') faults.clear()
  if (request?.kind === 'clear' || request?.kind === 'list') return { faults: all }
  if (request?.kind !== 'undo') return faults.add(request as FaultSpec, sender)
  const found = all.find(({ id }) => id === request.id)
  if (!found) throw new Error(`there is no fault with the id ${request.id}`)
  found.undo()
  return found
}
