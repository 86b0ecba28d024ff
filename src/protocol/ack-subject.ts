export const ACK_PREFIX = '$JS.ACK.'
const SHORT_FORM_TOKENS = 9

/**
 * A delivery's reply subject from the stream on, in either of its forms.
 *
 *     $JS.ACK.<stream>.<consumer>.<delivery count>.<stream seq>.<consumer seq>.<time>.<pending>
 *     $JS.ACK.<domain>.<account>.<stream>.<consumer>. ... the same ... [.<more>]
 */
export function ackTokens(subject: string): string[] {
  const tokens = subject.split('.')
  return tokens.slice(tokens.length > SHORT_FORM_TOKENS ? 4 : 2)
}

/** Whether an answer to a delivery says that it is done, unlike a nak, a term or word of progress. */
export function isPositiveAck(body: string): boolean {
  return /^(\+ACK|\+NXT|\+OK|$)/.test(body)
}
