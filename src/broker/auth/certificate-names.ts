import type { X509Certificate } from 'node:crypto'

/** A subject alternative name as Node prints it: quoted as JSON where it holds a comma or a quote. */
const ALTERNATIVE_NAME = /([^:]+):("(?:[^"\\]|\\.)*"|[^,]*)(?:, |$)/gy

/** The user that a client certificate names: by e-mail address, DNS name, URI or subject, in that order. */
export function userOfCertificate(certificate: X509Certificate, userNames: string[]): string | undefined {
  const alternatives = [...(certificate.subjectAltName ?? '').matchAll(ALTERNATIVE_NAME)]
  for (const kind of ['email', 'DNS', 'URI']) {
    for (const [, type, text] of alternatives) {
      const name = text.startsWith('"') ? (JSON.parse(text) as string) : text
      if (type === kind && userNames.includes(name)) return name
    }
  }
  const subject = attributesOf(certificate.subject ?? '', '\n')
  return subject === undefined ? undefined : userNames.find((name) => attributesOf(name, ',') === subject)
}

/** A distinguished name in a form that ignores order, spacing, escapes and the case of types. */
function attributesOf(name: string, separator: string): string | undefined {
  const attributes: string[] = []
  for (const part of name.match(new RegExp(`(?:\\\\.|[^${separator}+\\\\])+`, 'gs')) ?? []) {
    const equals = part.indexOf('=')
    if (equals < 1) return undefined
    const value = part
      .slice(equals + 1)
      .replace(/^ +|(?<!\\) +$/g, '')
      .replace(/((?:\\[\da-f]{2})+)|\\(.)/gis, (_escape, hex?: string, character?: string) =>
        hex ? Buffer.from(hex.replaceAll('\\', ''), 'hex').toString() : (character as string),
      )
    attributes.push(`${part.slice(0, equals).trim().toUpperCase()}=${value}`)
  }
  return attributes.length > 0 ? JSON.stringify(attributes.sort()) : undefined
}
