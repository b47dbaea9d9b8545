/**
 * A source that could not be read. The code decides between 502, 504 and 503. `unwanted` means that the client left,
 * and `shed` that the request was not sent because the source is overloaded.
 */
export class SourceFailure extends Error {
  constructor(
    message: string,
    readonly code: 'failed' | 'timeout' | 'unavailable' | 'unwanted' | 'shed',
  ) {
    super(message);
  }
}

/** `sent` tells whether the server may have acted on the request. If not, its body is still unread. */
export class UpstreamFailure extends SourceFailure {
  /** The request had already been sent a second time, because its first connection was dead. */
  wasResent = false;

  constructor(
    message: string,
    code: SourceFailure['code'],
    readonly sent: boolean,
    /** It did answer, with what cannot be read, and so would do the same again. */
    readonly malformed = false,
  ) {
    super(message, code);
  }
}
