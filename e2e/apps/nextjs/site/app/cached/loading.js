export default function Loading() {
  return <p>waiting</p>;
}
