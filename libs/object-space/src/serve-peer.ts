import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED } from './arrival.ts';
import type { Message } from './environment.ts';
import { takeOver } from './hand-over.ts';
import { readSource } from './load.ts';
import { LoadError } from './loader.ts';
import { ABSENT, DONE, type AskMessage, type FailedReply, type NodeRequest } from './messages.ts';
import type { SpaceNode } from './space-node.ts';

/** Answers a peer: by the scheme if the message is one of its own, or else as any node does. Never rejects. */
export function servePeer(
  node: SpaceNode,
  from: NodeId,
  message: Message,
): Message | Promise<Message> {
  const { ask } = message as Partial<AskMessage<string>>;
  if (ask && message.whenGone) ask.whenGone = message.whenGone;
  const answer = node.scheme.serve?.(from, message) ?? serveNode(node, message as NodeRequest);
  return answer instanceof Promise ? answer.catch(toFailedReply) : answer;
}

function serveNode(node: SpaceNode, message: NodeRequest): Message | Promise<Message> {
  switch (message.type) {
    case 'peek':
    case 'peek-disk': {
      const entry = node.lookUp(message.ask.key, message.ask.query);
      if (entry) node.cache.hitElsewhere(entry, 1);
      if (entry) return node.peers.reply(message, amend(entry, UNCHANGED));
      if (message.type === 'peek' || !node.disk?.mayHold(message.ask.key)) return ABSENT;
      const reading = node.disk.find(message.ask);
      return reading.then(({ arrival }) => (arrival ? node.peers.reply(message, arrival) : ABSENT));
    }
    case 'read':
      return readSource(node, message.ask).then((arrival) => node.peers.reply(message, arrival));
    case 'hand-over':
      takeOver(node, message);
      return DONE;
    case 'drop':
      for (const key of message.keys) node.drop(key);
      return DONE;
    case 'outdated':
      node.dropCopies(message.key, message.version);
      return DONE;
    default:
      return ABSENT;
  }
}

function toFailedReply(error: unknown): FailedReply {
  const message = error instanceof Error ? error.message : String(error);
  return { type: 'failed', message, code: error instanceof LoadError ? error.code : 'failed' };
}
