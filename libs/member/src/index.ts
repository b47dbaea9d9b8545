export { prepareMember, startMember } from './member.ts';
