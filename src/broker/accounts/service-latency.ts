import { randomUUID } from 'node:crypto'

import type { ClientInfo } from '../../jetstream/bus.js'
import { decodeHeaders } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Clock } from '../../timers/clock.js'
import { msToNs } from '../../timers/duration.js'
import type { Account } from './account.js'
import type { ExportSettings } from '../config/security-settings.js'

const OUTCOMES = {
  200: undefined,
  400: 'Bad Request',
  408: 'Request Timeout',
  503: 'Service Unavailable',
  504: 'Service Timeout',
}

export type LatencyStatus = keyof typeof OUTCOMES

/** The header fields by which tracing systems mark a request as sampled. */
const SAMPLED_MARKS = new Map([
  ['traceparent', /-[\da-f][13579bdf]$/i],
  ['uber-trace-id', /:[\da-f]?[13579bdf]$/i],
  ['x-b3-sampled', /^1$/],
  ['b3', /^(1|d|[^-]+-[^-]+(-[1d](-.*)?)?)$/],
])

/** Whether a tracing system has marked a message as sampled, in any of these fields or in the one given. */
export function isMarkedAsSampled(message: MessageView, onlyField?: string): boolean {
  return decodeHeaders(message.headerBlock()).fields.some(([name, value]) => {
    const field = name.toLowerCase()
    return field === (onlyField ?? field) && SAMPLED_MARKS.get(field)?.test(value)
  })
}

/** Times one request to an exported service, and publishes the result in the exporting account. */
export class LatencySample {
  private readonly startedAtUs: number

  private constructor(
    private readonly resultSubject: string,
    private readonly requestor: ClientInfo,
    private readonly exporter: Account,
    private readonly clock: Clock,
  ) {
    this.startedAtUs = clock.wallUs()
  }

  /** Undefined unless the export tracks latency and this request is one of those sampled. */
  static take(
    { latency }: ExportSettings,
    request: MessageView,
    requestor: ClientInfo,
    exporter: Account,
    clock: Clock,
  ): LatencySample | undefined {
    if (latency === undefined) return undefined
    const isSampled =
      latency.sampling === 'headers' ? isMarkedAsSampled(request) : Math.random() * 100 < latency.sampling
    return isSampled ? new LatencySample(latency.subject, requestor, exporter, clock) : undefined
  }

  finish(status: LatencyStatus, responder?: ClientInfo): void {
    const nowUs = this.clock.wallUs()
    const elapsedNs = status === 200 ? msToNs((nowUs - this.startedAtUs) / 1000) : 0
    const metric = {
      type: 'io.nats.server.metric.v1.service_latency',
      id: randomUUID(),
      timestamp: formatTimestamp(nowUs),
      status,
      description: OUTCOMES[status],
      requestor: this.requestor,
      responder,
      start: formatTimestamp(this.startedAtUs),
      service: Math.max(elapsedNs - (responder?.rtt ?? 0), 0),
      system: 0,
      total: elapsedNs && elapsedNs + (this.requestor.rtt ?? 0),
    }
    this.exporter.bus.publish(this.resultSubject, JSON.stringify(metric))
  }
}
