import * as v from 'valibot'

import { CONNECTION_STATES, type ConnzOptions, type JszOptions } from '../../protocol/monitor.js'
import type { Letterhead } from '../letterhead.js'
import type { HealthzOptions } from './healthz.js'
import type { SubszOptions } from './subsz.js'

/** Options that have the wrong type. */
export class BadOptions extends Error {
  override readonly name = 'BadOptions'
}

/** Go's clients send null for what they leave out. */
const maybe = <Value>(schema: v.GenericSchema<Value>): v.GenericSchema<unknown, Value | undefined> =>
  v.optional(
    v.pipe(
      v.nullable(schema),
      v.transform((value) => value ?? undefined),
    ),
  )

const flag = maybe(v.boolean('true or false'))
const text = maybe(v.string('a string'))
const texts = maybe(v.array(v.string('a string'), 'a list'))
const integer = maybe(v.pipe(v.number('an integer'), v.integer('an integer')))
const state = maybe(v.picklist([...CONNECTION_STATES.keys()], 'open, closed or all'))
const paging = { offset: integer, limit: integer }

/** How to read a query parameter's text. What it cannot read it passes on, for the schema to refuse. */
const FROM_TEXT = new Map<unknown, (value: string) => unknown>([
  [flag, (value) => (/^(1|t|true)$/i.test(value) ? true : /^(0|f|false)$/i.test(value) ? false : value)],
  [integer, (value) => (/^[+-]?\d+$/.test(value) ? Number(value) : value)],
  [state, (value) => CONNECTION_STATES.findIndex((name) => name === value.toLowerCase().replace('any', 'all'))],
])

export const serverFilterSchema = v.object({
  server_name: text,
  host: text,
  cluster: text,
  domain: text,
  tags: texts,
  exact_match: flag,
})
export const connzSchema = v.object({
  ...paging,
  sort: text,
  auth: flag,
  subscriptions: flag,
  subscriptions_detail: flag,
  cid: integer,
  state,
  user: text,
  acc: text,
  filter_subject: text,
})
export const subszSchema = v.object({ ...paging, subscriptions: flag, account: text, test: text })
export const jszSchema = v.object({
  ...paging,
  account: text,
  accounts: flag,
  streams: flag,
  consumer: flag,
  direct_consumer: flag,
  config: flag,
})
export const accountStatzSchema = v.object({ accounts: texts, include_unused: flag })
const healthzSchema = v.object({
  'js-enabled': flag,
  'js-enabled-only': flag,
  'js-server-only': flag,
  account: text,
  stream: text,
  consumer: text,
  details: flag,
})

type OptionsSchema<Options> = v.GenericSchema<unknown, Options> & { entries: Record<string, unknown> }

export function readOptions<Options>(
  schema: OptionsSchema<Options>,
  input: unknown,
  names: Record<string, string> = {},
): Options {
  const result = v.safeParse(schema, input, { abortEarly: true })
  if (result.success) return result.output
  const [{ path, message }] = result.issues
  const field = path?.[0].key as string | undefined
  throw new BadOptions(field ? `${names[field] ?? field} must be ${message}` : 'the options must be a JSON object')
}

/** One report, which is asked for in two ways. */
export interface Endpoint {
  fromJson(body: unknown): object
  fromQuery(query: URLSearchParams): object
}

/** `parameters` has the query's name for each option whose name differs from the JSON's. */
function endpoint<Options>(
  schema: OptionsSchema<Options>,
  report: (options: Options) => object,
  parameters: Record<string, string> = {},
): Endpoint {
  return {
    fromJson: (body) => report(readOptions(schema, body)),
    fromQuery(query) {
      const input: Record<string, unknown> = {}
      for (const [field, fieldSchema] of Object.entries(schema.entries)) {
        const value = query.get(parameters[field] ?? field)
        if (value) input[field] = FROM_TEXT.get(fieldSchema)?.(value) ?? value
      }
      if (query.get('subs')?.toLowerCase() === 'detail') input.subscriptions = input.subscriptions_detail = true
      return report(readOptions(schema, input, parameters))
    },
  }
}

const noOptions = v.object({})

export interface Reports {
  varz(): object
  connz(options: ConnzOptions): object
  subsz(options: SubszOptions): object
  jsz(options: JszOptions): object
  accountz(options: { account?: string }): object
  accstatz(options: { accounts?: string[]; include_unused?: boolean }): object
  healthz(options: HealthzOptions): object
}

export type Endpoints = ReadonlyMap<string, Endpoint>

/** The reports by their names in a URL. */
export function endpointsOf(reports: Reports, letterhead: Letterhead): Endpoints {
  // A single node has no peers, but tools that sweep every endpoint expect to be told so.
  const noPeers = (fields: object): Endpoint => endpoint(noOptions, () => ({ ...letterhead.stamp(), ...fields }))
  return new Map([
    ['varz', endpoint(noOptions, reports.varz)],
    ['connz', endpoint(connzSchema, reports.connz, { subscriptions: 'subs' })],
    ['subsz', endpoint(subszSchema, reports.subsz, { subscriptions: 'subs', account: 'acc' })],
    [
      'jsz',
      endpoint(jszSchema, reports.jsz, { account: 'acc', consumer: 'consumers', direct_consumer: 'direct-consumers' }),
    ],
    ['accountz', endpoint(v.object({ account: text }), reports.accountz, { account: 'acc' })],
    ['accstatz', endpoint(accountStatzSchema, reports.accstatz, { include_unused: 'unused' })],
    ['healthz', endpoint(healthzSchema, reports.healthz)],
    ['routez', noPeers({ server_name: letterhead.identity.name, num_routes: 0, routes: [] })],
    ['leafz', noPeers({ leafnodes: 0, leafs: [] })],
    ['gatewayz', noPeers({ outbound_gateways: {}, inbound_gateways: {} })],
  ])
}
