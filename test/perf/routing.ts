// Core routing with the features that people turn on. Messages are 128 B.
import { newAuthority } from '../support/certificates.js'
import { atLeast, RUN_MS } from './compare.js'
import { fanOut, requestsInFlight } from './driver/core-loads.js'

const ACCOUNTS = `accounts {
  SHOP { users: [{ user: shop, password: shop }], exports: [{ stream: "orders.>" }, { service: "prices.*" }] }
  DESK {
    users: [{ user: desk, password: desk }]
    imports: [
      { stream: { account: SHOP, subject: "orders.>" }, prefix: shop }
      { service: { account: SHOP, subject: "prices.*" }, to: "shop.prices.*" }
    ]
  }
}`
const PERMISSIONS = `authorization {
  users: [{
    user: shop, password: shop
    permissions {
      publish { allow: ["orders.>", "prices.*", "_INBOX.>"], deny: ["orders.*.audit"] }
      subscribe { allow: ["orders.>", "_INBOX.>"], deny: ["orders.*.audit"] }
    }
  }]
}`
const MAPPINGS = 'mappings { "orders.*.*": "regions.{{wildcard(2)}}.{{wildcard(1)}}" }'
const HEADERS =
  'NATS/1.0\r\nContent-Type: application/json\r\ntraceparent: 00-5b8aa5a2d2c872e8321cf37308d69df2-051581bf3cb55c13-01\r\n\r\n'

const [shop, desk] = ['shop', 'desk'].map((user) => ({ user, pass: user }))
const authority = await newAuthority()
const tls = `tls { ${(await authority.issueForServer()).config}, handshake_first: true }`

const configured = (config) => () => ({ config })
const orders = (shape) => (port) => fanOut(port, { size: 128, subject: 'orders.eu.created', ...shape }, RUN_MS)
const onBothEnds = (options) => ({ from: options, to: options })

export const ROUTING_WORKLOADS = [
  {
    title: 'core: through a subject mapping',
    server: configured(MAPPINGS),
    load: orders({ filter: 'regions.>' }),
    ...atLeast(1.3),
  },
  {
    title: 'core: through a stream import',
    server: configured(ACCOUNTS),
    load: orders({ filter: 'shop.orders.>', from: shop, to: desk }),
    ...atLeast(1.3),
  },
  { title: 'core: a pedantic client', load: orders(onBothEnds({ pedantic: true })), ...atLeast(1.3) },
  {
    title: 'core: with permissions',
    server: configured(PERMISSIONS),
    load: orders({ filter: 'orders.>', ...onBothEnds(shop) }),
    ...atLeast(1.3),
  },
  {
    title: 'core: 50 subjects in turn under a wildcard',
    load: orders({ subjects: 50, filter: 'orders.>' }),
    ...atLeast(1.3),
  },
  { title: 'core: with headers', load: orders({ headers: HEADERS }), ...atLeast(1) },
  { title: 'core: to a queue group of four', load: orders({ subscribers: 4, queue: 'workers' }), ...atLeast(1) },
  { title: 'core: over TLS', server: configured(tls), load: orders(onBothEnds({ ca: authority.cert })), ...atLeast(1) },
  {
    title: 'core: over WebSocket',
    server: configured('websocket { listen: "127.0.0.1:-1", no_tls: true }'),
    load: (_, { websocketUrl }) => orders(onBothEnds({ websocket: true }))(Number(new URL(websocketUrl).port)),
    ...atLeast(1),
  },
  {
    title: 'core: a service import, 1,000 in flight',
    server: configured(ACCOUNTS),
    load: (port) =>
      requestsInFlight(
        port,
        { subject: 'shop.prices.tea', served: 'prices.*', inFlight: 1000, from: desk, to: shop },
        RUN_MS,
      ),
    ...atLeast(1),
  },
]
