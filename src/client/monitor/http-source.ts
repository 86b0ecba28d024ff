import { unescape } from 'node:querystring'

import { Failure, UsageError } from '../../failure.js'
import { parseExactJson } from '../../protocol/api/exact-json.js'
import { CONNECTION_STATES, type Connz, type ConnzOptions, type Varz } from '../../protocol/monitor.js'
import { readStreamsFromJsz, type JszPage } from './jsz.js'
import { byName, type Endpoint, type MonitorSource, type ServerReading, type StreamList } from './source.js'

const ANSWER_BYTES_MAX = 128 * 1024 * 1024
const WRONG_PORT_HINT = 'Give the monitoring port, which a server opens with -m, such as http://127.0.0.1:8222.'

type Query = Record<string, string | number | boolean | undefined>

/** Where the port spells an option otherwise than a `$SYS` request does. */
const QUERY_NAMES: Record<string, string> = {
  account: 'acc',
  account_name: 'acc_name',
  consumer: 'consumers',
  filter: 'queues',
  include_unused: 'unused',
  name: 'gw_name',
  stream_leader_only: 'stream-leader-only',
  subscriptions: 'subs',
}

function queryOf(endpoint: Endpoint, options: object): Query {
  if (endpoint === 'healthz') return options as Query
  const { subscriptions_detail: isDetailed, state, ...rest } = options as ConnzOptions
  const names = endpoint === 'gatewayz' ? { ...QUERY_NAMES, accounts: 'accs' } : QUERY_NAMES
  const query: Query = Object.fromEntries(Object.entries(rest).map(([name, value]) => [names[name] ?? name, value]))
  return {
    ...query,
    subs: isDetailed ? 'detail' : query.subs,
    state: state === undefined ? undefined : CONNECTION_STATES[state],
  }
}

/** Reads `8222`, `host:8222`, or a URL copied from a browser with an endpoint's name at its end. */
export function parseMonitorUrl(text: string): URL {
  const address = text.trim().replace(/^:?(\d+)$/, '127.0.0.1:$1')
  const url = URL.parse(address.includes('://') ? address : `http://${address}`)
  if (!url || !['http:', 'https:'].includes(url.protocol)) {
    throw new UsageError('expected the address of a monitoring port, such as http://127.0.0.1:8222')
  }
  url.pathname = url.pathname.replace(/\/((varz|connz|jsz|subsz|healthz|metrics)\/?)?$/, '').concat('/')
  url.search = url.hash = ''
  return url
}

/** The monitoring ports of one or more servers. */
export class HttpSource implements MonitorSource {
  readonly kind = 'monitor'
  private readonly urlOf = new WeakMap<ServerReading, URL>()

  constructor(
    private readonly urls: URL[],
    private readonly timeoutMs: number,
    private readonly signal?: AbortSignal,
  ) {}

  async servers(): Promise<ServerReading[]> {
    const results = await Promise.allSettled(this.urls.map((url) => this.readServer(url)))
    const servers = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []))
    if (servers.length === 0) throw (results[0] as PromiseRejectedResult).reason
    return [...new Map(servers.map((server) => [server.id, server])).values()].sort(byName)
  }

  varz(server: ServerReading): Promise<Varz> {
    return this.ask(server, 'varz', {})
  }

  connz(server: ServerReading, options: ConnzOptions): Promise<Connz> {
    return this.ask(server, 'connz', options)
  }

  streams(servers: ServerReading[]): Promise<StreamList | undefined> {
    return readStreamsFromJsz(servers, (server, options) => this.ask<JszPage>(server, 'jsz', options))
  }

  ask<Data>(server: ServerReading, endpoint: Endpoint, options: object): Promise<Data> {
    return this.get(this.urlOf.get(server) as URL, endpoint, queryOf(endpoint, options))
  }

  private async readServer(url: URL): Promise<ServerReading> {
    const varz = await this.get<Varz>(url, 'varz', {})
    const server: ServerReading = {
      id: varz.server_id,
      name: varz.server_name,
      host: varz.host,
      version: varz.version,
      cluster: varz.cluster?.name,
      domain: varz.jetstream?.config?.domain,
      tags: varz.tags,
      now: varz.now,
      start: varz.start,
      cpu: varz.cpu,
      cores: varz.cores,
      mem: varz.mem,
      routes: varz.remotes,
      gateways: varz.gateway?.gateways?.length ?? 0,
      connections: varz.connections,
      subscriptions: varz.subscriptions,
      slow_consumers: varz.slow_consumers,
      received: { msgs: varz.in_client_msgs ?? varz.in_msgs, bytes: varz.in_client_bytes ?? varz.in_bytes },
      sent: { msgs: varz.out_client_msgs ?? varz.out_msgs, bytes: varz.out_client_bytes ?? varz.out_bytes },
      jetstream: varz.jetstream,
      midge: varz.midge,
    }
    this.urlOf.set(server, url)
    return server
  }

  private async get<Data>(base: URL, endpoint: Endpoint, query: Query): Promise<Data> {
    const url = new URL(endpoint, base)
    // A proxy in front of the port may want a password. It goes in a header, and never in an error message.
    const login = url.username && unescape(`${url.username}:${url.password}`)
    const headers = login ? { authorization: `Basic ${Buffer.from(login).toString('base64')}` } : undefined
    url.username = url.password = ''
    const where = url.href
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, `${value}`)

    let response: Response
    let body: string
    try {
      const timeout = AbortSignal.timeout(Math.ceil(this.timeoutMs))
      response = await fetch(url, { headers, signal: this.signal ? AbortSignal.any([timeout, this.signal]) : timeout })
      body = await readBody(response)
    } catch (error) {
      const { message } = ((error as Error).cause ?? error) as Error
      throw new Failure(`Cannot read ${where}: ${message}`, { code: 'monitor_unreachable', nextStep: WRONG_PORT_HINT })
    }
    const data = parseOrUndefined(body)
    // Ill health comes with the status of an error.
    if (!response.ok && !(endpoint === 'healthz' && data)) {
      const detail = response.status === 400 ? body.trim().slice(0, 200) : response.statusText
      throw new Failure(`${where} answered ${response.status}: ${detail}`, { code: 'monitor_error' })
    }
    if (!data || (endpoint === 'varz' && typeof data.server_id !== 'string')) {
      throw new Failure(`${where} is not a NATS server's monitoring port`, {
        code: 'monitor_error',
        nextStep: WRONG_PORT_HINT,
      })
    }
    return data as Data
  }
}

async function readBody(response: Response): Promise<string> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of response.body ?? []) {
    size += chunk.length
    if (size > ANSWER_BYTES_MAX) throw new Error('the answer is larger than 128 MiB')
    chunks.push(chunk)
  }
  return Buffer.concat(chunks).toString()
}

function parseOrUndefined(text: string): { server_id?: unknown } | undefined {
  try {
    return parseExactJson(text) as object
  } catch {
    return undefined
  }
}
