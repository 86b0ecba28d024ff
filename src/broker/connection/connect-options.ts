import * as v from 'valibot'

const flag = (fallback: boolean) => v.nullish(v.boolean(), fallback)
const text = v.nullish(v.string(), '')

const schema = v.object({
  verbose: flag(true),
  pedantic: flag(true),
  echo: flag(true),
  headers: flag(false),
  no_responders: flag(false),
  tls_required: flag(false),
  protocol: v.nullish(v.pipe(v.number(), v.integer()), 0),
  name: text,
  lang: text,
  version: text,
  user: text,
  pass: text,
  auth_token: text,
  nkey: text,
  jwt: text,
  sig: text,
  proxy_sig: text,
  account: text,
})

/** What a client says in CONNECT. */
export type ConnectOptions = v.InferOutput<typeof schema>

/** How a client is treated until it has sent CONNECT. */
export const DEFAULT_CONNECT_OPTIONS: Readonly<ConnectOptions> = v.parse(schema, {})

/** Undefined if the text is not a valid CONNECT. Fields that it leaves out keep their `current` value. */
export function parseConnectOptions(json: string, current: ConnectOptions): ConnectOptions | undefined {
  try {
    return json.startsWith('{') ? v.parse(schema, { ...current, ...JSON.parse(json) }) : undefined
  } catch {
    return undefined
  }
}
