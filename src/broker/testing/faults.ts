import type { Bus, Sender } from '../../jetstream/bus.js'
import type { MessageView } from '../../protocol/message.js'
import type { Clock } from '../../timers/clock.js'
import { withSubject } from '../accounts/reframe.js'
import type { Interceptor } from '../connection/publish.js'
import { checkFaultSpec } from './check-spec.js'
import type * as Specs from './fault-specs.js'
import type { Fault, FaultSpec } from './fault-specs.js'
import { InjectedFault } from './injected-fault.js'
import { concerns, failedResponse } from './message-faults.js'

export const CONTROL_PREFIX = '$MIDGE.'
const MESSAGE_KINDS: FaultSpec['kind'][] = ['drop', 'delay', 'lose_publish_acks', 'lose_consumer_acks', 'fail_api']

/** Where a running broker lets faults in. Each hook is set only while a fault needs it, so that it costs nothing. */
export interface FaultSite {
  hookMessages(interceptor: Interceptor | undefined): void
  hookConnections(refuses: (() => boolean) | undefined): void
  hookDisk(isFull: (() => boolean) | undefined): void
  clients(): Iterable<Sender & { close(reason: 'Kicked'): void }>
  streamOf(account: string, subject: string): string | undefined
}

/** The faults that a test has asked for. They outlast a restart of the broker. */
export class Faults implements Specs.BrokerFaults {
  private all: InjectedFault[] = []
  private active: InjectedFault[] = []
  private site: FaultSite | undefined
  private lastId = 0

  constructor(private readonly clock: Clock) {}

  disconnect(clients: Specs.ClientChoice = {}): Fault {
    return this.add({ ...clients, kind: 'disconnect' })
  }

  refuseConnections(extent: Specs.FaultExtent = {}): Fault {
    return this.add({ ...extent, kind: 'refuse_connections' })
  }

  drop(messages: Specs.MessageChoice): Fault {
    return this.add({ ...messages, kind: 'drop' })
  }

  delay(messages: Specs.DelayOptions): Fault {
    return this.add({ ...messages, kind: 'delay' })
  }

  losePublishAcks(publishes: Specs.PublishAckChoice = {}): Fault {
    return this.add({ ...publishes, kind: 'lose_publish_acks' })
  }

  loseConsumerAcks(acks: Specs.ConsumerAckChoice = {}): Fault {
    return this.add({ ...acks, kind: 'lose_consumer_acks' })
  }

  failApi(failure: Specs.ApiFailure): Fault {
    return this.add({ ...failure, kind: 'fail_api' })
  }

  fillDisk(extent: Specs.FaultExtent = {}): Fault {
    return this.add({ ...extent, kind: 'fill_disk' })
  }

  /** A client that asks for a disconnect is spared by it. */
  add(given: FaultSpec, asker?: Sender): Fault {
    const spec = checkFaultSpec(given)
    const fault = new InjectedFault(++this.lastId, spec, this.clock, () => this.setHooks())
    this.all.push(fault)
    this.active.push(fault)
    if (spec.kind === 'disconnect') this.cutOff(fault, spec, asker)
    this.setHooks()
    return fault
  }

  list(): Fault[] {
    return [...this.all]
  }

  clear(): void {
    for (const fault of this.all) fault.undo()
    this.all = []
  }

  /** Moves to another broker, or to none. What is being delayed is lost, as on a wire. */
  moveTo(site: FaultSite | undefined): void {
    this.discardDelayed()
    this.site = site
    this.setHooks()
  }

  discardDelayed(): void {
    for (const { line } of this.all) line?.discard()
  }

  private setHooks(): void {
    const active = (this.active = this.active.filter((fault) => fault.active))
    const hookFor = (kind: FaultSpec['kind']): (() => boolean) | undefined => {
      const fault = active.find((each) => each.kind === kind)
      return fault && (() => (fault.act(), true))
    }
    this.site?.hookMessages(active.some(({ kind }) => MESSAGE_KINDS.includes(kind)) ? this.intercept : undefined)
    this.site?.hookConnections(hookFor('refuse_connections'))
    this.site?.hookDisk(hookFor('fill_disk'))
  }

  private cutOff(fault: InjectedFault, choice: Specs.ClientChoice, spared: Sender | undefined): void {
    for (const client of [...(this.site?.clients() ?? [])]) {
      const { name, user, acc: account, id } = client.describe()
      const facts = Object.entries({ name, user, account, id }) as [keyof Specs.ClientChoice, unknown][]
      if (client === spared || facts.some(([key, fact]) => (choice[key] ?? fact) !== fact)) continue
      fault.act()
      client.close('Kicked')
    }
    fault.undo()
  }

  /** Of the faults that concern a message, the oldest acts. The controls are exempt, or a fault could not be undone. */
  private readonly intercept: Interceptor = (message, sender, { name: account, bus }, deliver) => {
    const streamOf = (subject: string): string | undefined => this.site?.streamOf(account, subject)
    const isControl = message.subject().startsWith(CONTROL_PREFIX)
    const fault = isControl ? undefined : this.active.find(({ spec }) => concerns(spec, message, account, streamOf))
    if (!fault) return deliver(message)
    fault.act()
    const { spec, line } = fault
    if (spec.kind === 'lose_publish_acks') deliver(withSubject(message, message.subject(), ''))
    else if (spec.kind === 'fail_api') answer(bus, message, spec)
    else if (line) {
      const copy = withSubject(message, message.subject())
      line.add(copy.bytes.length, sender, () => deliver(copy))
    }
  }
}

function answer(bus: Pick<Bus, 'publish'>, request: MessageView, failure: Specs.ApiFailure): void {
  if (request.hasReply) bus.publish(request.reply(), ...failedResponse(failure, request.subject()))
}
