import type { Msg, NatsConnection, Payload } from '@nats-io/nats-core'

import type { Furnish, Premises } from '../broker/options.js'
import { JetStreamApi } from '../client/jetstream/api.js'
import { Failure } from '../failure.js'
import type { Bus } from '../jetstream/bus.js'
import { encodeHeaders, type HeaderFields } from '../protocol/headers.js'
import { commandLine } from '../text/command-line.js'
import { type Declared, declaredIn, readApplyFile } from './declared.js'
import type { ApplyDocument } from './document.js'
import { planApply } from './plan.js'
import { checkPossible, labelOf, lossesOf, performPlan } from './steps.js'

const TIMEOUT_MS = 60_000

/** Reads the file once, and gives what puts it in place in a broker of this process. */
export async function furnisherOf(source: string | ApplyDocument): Promise<Furnish> {
  const declared = typeof source === 'string' ? await readApplyFile(source) : declaredIn(source, 'The option apply')
  const command = commandLine('apply', typeof source === 'string' ? source : 'FILE')
  return (premises) => furnish(premises, declared, command)
}

async function furnish({ accounts, maxPayload, log }: Premises, declared: Declared[], command: string): Promise<void> {
  if (accounts.length !== 1) {
    const names = accounts.map(({ name }) => name).join(', ')
    throw new Failure(`A file is applied to the one account with JetStream, and this broker has ${names || 'none'}`, {
      code: 'apply_refused',
      nextStep: names && `Run this as a user of each: ${command}`,
    })
  }
  const plan = await planApply(new BusApi(accounts[0].bus, maxPayload), declared)
  checkPossible(plan)
  if (lossesOf(plan)) {
    throw new Failure(`Nothing was changed, since applying the file would delete ${lossesOf(plan)}`, {
      code: 'apply_refused',
      nextStep: `This asks first: ${command}`,
    })
  }
  await performPlan(plan)
  for (const step of plan.steps) log(`Applied: ${step.action} ${labelOf(step)}`)
}

/** The API over an account's own bus. A client would need credentials, and timers that a test may have faked. */
class BusApi extends JetStreamApi {
  constructor(
    private readonly bus: Bus,
    maxPayload: number,
  ) {
    super({ info: { max_payload: maxPayload } } as NatsConnection)
  }

  override exchange(
    subject: string,
    payload: Payload,
    { headers = [] }: { headers?: HeaderFields } = {},
  ): Promise<Msg> {
    const reply = this.newInbox()
    return new Promise((resolve, reject) => {
      const finish = (): void => {
        timer.stop()
        subscription.unsubscribe()
      }
      const fail = (): void => {
        finish()
        reject(new Failure(`No answer on ${subject}`, { code: 'timeout' }))
      }
      const timer = this.clock.after(TIMEOUT_MS, fail)
      const subscription = this.bus.subscribe(reply, (message) => {
        finish()
        const wire = Buffer.from(message.bytes.subarray(message.start, message.end))
        const data = wire.subarray(message.headerSize)
        resolve({ subject: reply, data, _rdata: wire, string: () => data.toString() } as unknown as Msg)
      })
      const block = headers.length > 0 ? encodeHeaders(headers) : undefined
      if (!this.bus.publish(subject, payload, { reply, headers: block })) fail()
    })
  }
}
