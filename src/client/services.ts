import type { NatsConnection } from '@nats-io/nats-core'

import { Failure } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { msToNs } from '../timers/duration.js'
import { repliesTo } from './inbox.js'
import type { ConnectionTarget } from './target.js'

/** Nothing says how many instances there are, so a silence this long means that all have answered. */
const STRAGGLER_WAIT_MS = 300

export interface ServiceEndpoint {
  name: string
  subject: string
  queue_group?: string
  metadata?: Record<string, string> | null
  num_requests?: number
  num_errors?: number
  last_error?: string
  processing_time?: number
  average_processing_time?: number
}

/** An answer of the services protocol. Which fields it has depends on the question. */
export interface ServiceInstance {
  name: string
  id: string
  version: string
  description?: string
  metadata?: Record<string, string> | null
  started?: string
  endpoints?: ServiceEndpoint[] | null
  rtt_ns: number
}

/** Asks every instance, those of one service, or one of them. A service that is named and absent is a failure. */
export async function askServices(
  connection: NatsConnection,
  target: ConnectionTarget,
  verb: 'PING' | 'INFO' | 'STATS',
  { service, id }: { service?: string; id?: string } = {},
): Promise<ServiceInstance[]> {
  const names = [service, id].filter((name) => name !== undefined)
  const instances: ServiceInstance[] = []
  const request = { subject: ['$SRV', verb, ...names].join('.'), body: new Uint8Array() }
  try {
    for await (const { msg, rttMs } of repliesTo(connection, request, { ...target, gapMs: STRAGGLER_WAIT_MS })) {
      const instance = readInstance(msg.string())
      if (instance) instances.push({ ...instance, rtt_ns: msToNs(rttMs) })
      if (instance && id !== undefined) break
    }
  } catch (error) {
    if (!(error instanceof Failure && error.code === 'no_responders')) throw error
  }
  if (instances.length > 0 || service === undefined) {
    return instances.sort((one, other) => one.name.localeCompare(other.name) || one.id.localeCompare(other.id))
  }
  const running = (await askServices(connection, target, 'PING')).map(({ name }) => name)
  const message = running.includes(service)
    ? `Service ${service} has no instance ${id}`
    : `No service named ${service} is running`
  const nextStep = (!running.includes(service) && didYouMean(service, running)) || 'See the list with: midge service ls'
  throw new Failure(message, { code: 'service_not_found', nextStep })
}

/** Anybody may answer on these subjects, so what is no service's answer is passed over. */
function readInstance(text: string): ServiceInstance | undefined {
  try {
    const instance: ServiceInstance = JSON.parse(text)
    const hasEndpoints = (instance.endpoints ?? []).every((endpoint) => typeof endpoint.name === 'string')
    return typeof instance.name === 'string' && typeof instance.id === 'string' && hasEndpoints ? instance : undefined
  } catch {
    return undefined
  }
}
