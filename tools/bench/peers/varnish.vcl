# Varnish's built-in rules cache these responses as they are.
vcl 4.1;

backend origin {
  .host = "127.0.0.1";
  .port = "{{originPort}}";
}
