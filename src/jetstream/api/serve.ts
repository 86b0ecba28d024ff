import { ApiError, type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import { decodeHeaders, encodeHeaders, type HeaderFields } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { StoreError } from '../../store/errors.js'
import type { JetStreamAccount } from '../account.js'
import type { Bus, BusSubscription, ClientInfo, Sender } from '../bus.js'
import { refuseIf } from '../config/rules.js'
import { CONSUMER_ENDPOINTS } from './consumer-endpoints.js'
import { type Endpoint, responseText } from './endpoint.js'
import { RequestBody } from '../request-body.js'
import { needsHigherLevel } from '../required-level.js'
import { SNAPSHOT_ENDPOINTS } from './snapshot-endpoints.js'
import { STREAM_ENDPOINTS } from './stream-endpoints.js'

const PREFIX = '$JS.API.'
/** A client with this many requests waiting for the disk is not read from until they are fewer. */
const IN_FLIGHT_MAX = 256

function refused(subject: string, type: string, ...error: Parameters<typeof apiErrorBody>): Endpoint {
  return {
    subject,
    type,
    handle() {
      throw new ApiError(...error)
    },
  }
}

const ENDPOINTS: Endpoint[] = [
  { subject: 'INFO', type: 'account_info', handle: ({ account }) => account.info() },
  ...STREAM_ENDPOINTS,
  ...CONSUMER_ENDPOINTS,
  ...SNAPSHOT_ENDPOINTS,
  refused('STREAM.LEADER.STEPDOWN.*', 'stream_leader_stepdown', 'clusterRequired'),
  refused('STREAM.PEER.REMOVE.*', 'stream_remove_peer', 'clusterRequired'),
  refused('CONSUMER.LEADER.STEPDOWN.*.*', 'consumer_leader_stepdown', 'clusterRequired'),
]

/** Answers the API for an account that has no JetStream. */
export function refuseApi(bus: Bus): BusSubscription[] {
  const error = apiErrorBody('notEnabledForAccount')
  return ENDPOINTS.map(({ subject, type, blank }) =>
    bus.subscribe(PREFIX + subject, (message) => {
      if (message.hasReply) bus.publish(message.reply(), responseText(type, { error, ...blank }))
    }),
  )
}

/** Answers an account's API requests, and audits them. */
export class ApiServer {
  private readonly subscriptions: BusSubscription[]
  private inFlight = 0

  constructor(private readonly account: JetStreamAccount) {
    this.subscriptions = ENDPOINTS.map((endpoint) =>
      account.handlers.serve(PREFIX + endpoint.subject, (message, sender) => this.onRequest(endpoint, message, sender)),
    )
  }

  close(): void {
    for (const subscription of this.subscriptions) subscription.unsubscribe()
  }

  private onRequest(endpoint: Endpoint, message: MessageView, sender: Sender | undefined): void {
    const { account } = this
    const [subject, reply] = [message.subject(), message.reply()]
    const body = new RequestBody(message.text(), account.runtime.limits.allowsUnknownFields)
    const isTooNew = needsHigherLevel(message)
    const headers = decodeHeaders(message.headerBlock()).fields
    const replyHeaders: HeaderFields = []
    const names = subject.slice(PREFIX.length + endpoint.subject.indexOf('*')).split('.')
    const client = (): ClientInfo => sender?.describe() ?? { acc: account.name }

    const respond = (fields: object, error?: ApiErrorBody): void => {
      const response = responseText(endpoint.type, { error, ...endpoint.blank, ...fields })
      if (error || !endpoint.isQuiet) {
        account.usage.countRequest(error !== undefined)
        const server = account.runtime.serverName
        account.advisories.send('apiAudit', {}, () => ({
          server,
          client: client(),
          subject,
          request: body.text || undefined,
          response,
        }))
      }
      account.runtime.agenda.drain()
      const options = error || replyHeaders.length === 0 ? undefined : { headers: encodeHeaders(replyHeaders) }
      if (reply) account.bus.publish(reply, response, options)
    }
    const fail = (error: unknown): void => respond({}, this.explain(error, endpoint))

    account.runtime.agenda.drain()
    try {
      refuseIf(isTooNew, 'requiredApiLevel')
      const result = endpoint.handle({ account, names, body, headers, replyHeaders, client })
      if (result instanceof Promise) this.track(result.then(respond, fail), sender)
      else respond(result)
    } catch (error) {
      fail(error)
    }
  }

  private track(request: Promise<void>, sender: Sender | undefined): void {
    const held = ++this.inFlight > IN_FLIGHT_MAX ? sender : undefined
    held?.hold()
    void request.catch(this.account.runtime.onFault).finally(() => {
      this.inFlight--
      held?.release()
    })
  }

  private explain(error: unknown, endpoint: Endpoint): ApiErrorBody {
    if (error instanceof ApiError) return error.body
    if (!(error instanceof StoreError)) this.account.runtime.onFault(error)
    return apiErrorBody(endpoint.failure ?? 'streamGeneral', (error as Error).message)
  }
}
