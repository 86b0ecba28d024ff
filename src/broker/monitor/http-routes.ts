import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import { METRICS_CONTENT_TYPE } from '../../protocol/prometheus.js'
import { BadOptions, type Endpoints } from './endpoints.js'
import type { Health } from './healthz.js'
import { MonitorRefusal } from './report.js'

export interface HttpAnswer {
  status: number
  contentType: string
  body: string
}

const plain = (status: number, text: string): HttpAnswer => ({
  status,
  contentType: 'text/plain; charset=utf-8',
  body: `${text}\n`,
})

const INDEX = [
  ['varz', 'settings, load, and the timing of timers and syncs'],
  ['connz', 'connections'],
  ['connz?state=closed', 'closed connections, with the reason'],
  ['subsz?subs=1', 'subscriptions'],
  ['jsz?consumers=1', 'streams and consumers'],
  ['accountz', 'accounts'],
  ['accstatz', 'traffic by account'],
  ['healthz', 'health'],
  ['metrics', 'for Prometheus'],
]

export interface Site {
  basePath: string
  endpoints: Endpoints
  metrics(): string
  /** Requests so far, by path. */
  requests: Map<string, number>
}

export function answerHttp(
  { basePath, endpoints, metrics, requests }: Site,
  method: string,
  target: string,
): HttpAnswer {
  if (method !== 'GET' && method !== 'HEAD') return plain(405, 'Monitoring only reads: use GET')
  const url = URL.parse(target, 'http://monitor')
  if (!url || !`${url.pathname}/`.startsWith(`${basePath}/`)) return plain(404, 'Not found')
  const path = url.pathname.slice(basePath.length)
  const name = path.slice(1).replace('subscriptionsz', 'subsz')
  const endpoint = endpoints.get(name)
  if (!endpoint && name !== '' && name !== 'metrics') return plain(404, 'Not found')

  requests.set(`/${name}`, (requests.get(`/${name}`) ?? 0) + 1)
  if (name === 'metrics') return { status: 200, contentType: METRICS_CONTENT_TYPE, body: metrics() }
  // Links are relative, so without the last slash they need the last part of the base path.
  if (!endpoint) return indexPage(path === '' ? `./${url.pathname.split('/').at(-1)}/` : '')
  try {
    const { status_code: status = 200, ...report } = endpoint.fromQuery(url.searchParams) as Partial<Health>
    return { status, contentType: 'application/json', body: stringifyExactJson(report, 2) }
  } catch (error) {
    if (error instanceof MonitorRefusal || error instanceof BadOptions) return plain(400, error.message)
    throw error
  }
}

function indexPage(prefix: string): HttpAnswer {
  const safePrefix = prefix.replace(/[&"<>]/g, (character) => `&#${character.charCodeAt(0)};`)
  const rows = INDEX.map(([path, what]) => `<tr><td><a href="${safePrefix}${path}">/${path}</a><td>${what}`)
  const body = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>midge monitoring</title>
<style>body { font: 16px/1.7 system-ui; margin: 3em auto; max-width: 44em; padding: 0 1em } td { padding-right: 2em }</style>
<h1>midge monitoring</h1>
<table>
${rows.join('\n')}
</table>
<p><code>midge top --monitor URL</code> shows all of this live.
`
  return { status: 200, contentType: 'text/html; charset=utf-8', body }
}
