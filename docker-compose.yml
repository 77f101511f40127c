# The router lab in containers:
#
#   h1 (10.0.1.1) --- switch --- h2 (10.0.2.1)
#                       |
#                   controller
#
#   docker compose up --build --wait
#   docker compose exec h1 ping -c 3 10.0.2.1
#   docker compose exec switch petrel status

x-service: &service
  build:
    context: .
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.12-slim}
  working_dir: /src/configs/router
  init: true
  read_only: true
  tmpfs: [/run]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-checks: &checks
  interval: 5s
  timeout: 5s
  retries: 6

services:
  switch:
    <<: *service
    cap_add: [NET_RAW]
    environment:
      PETREL_RUNTIME_DIR: /run/petrel
      PETREL_CACHE_DIR: /run/cache
    # The container's kernel answers ARP for the gateway addresses. Only the P4 program forwards.
    sysctls:
      net.ipv4.ip_forward: 0
    # Which network becomes eth0 is not promised, so each port is found by its subnet.
    command:
      - sh
      - -c
      - >-
        on() { ip -o address show to "$$1" | cut -d' ' -f2; };
        exec petrel run router.p4 -i "1@$$(on 10.0.1.0/24)" -i "2@$$(on 10.0.2.0/24)"
        --grpc-server-addr 10.0.9.254:9559
    healthcheck:
      <<: *checks
      test: [CMD, petrel, status]
    networks:
      left: {ipv4_address: 10.0.1.254}
      right: {ipv4_address: 10.0.2.254}
      control: {ipv4_address: 10.0.9.254}

  controller:
    <<: *service
    command: [python3, controller.py, "10.0.9.254:9559", --ready-file, /run/programmed]
    healthcheck:
      <<: *checks
      test: [CMD, test, -e, /run/programmed]
    depends_on:
      switch: {condition: service_healthy}
    networks:
      control: {ipv4_address: 10.0.9.1}

  h1:
    <<: *service
    cap_add: [NET_ADMIN, NET_RAW] # to add a route, and to ping
    command: [sh, -c, ip route add 10.0.2.0/24 via 10.0.1.254 && exec sleep infinity]
    healthcheck:
      <<: *checks
      test: [CMD, ping, -c1, -W2, 10.0.2.1]
    depends_on:
      controller: {condition: service_healthy}
    networks:
      left: {ipv4_address: 10.0.1.1, mac_address: "08:00:00:00:01:11"}

  h2:
    <<: *service
    cap_add: [NET_ADMIN, NET_RAW]
    command: [sh, -c, ip route add 10.0.1.0/24 via 10.0.2.254 && exec sleep infinity]
    healthcheck:
      <<: *checks
      test: [CMD, ping, -c1, -W2, 10.0.1.1]
    depends_on:
      controller: {condition: service_healthy}
    networks:
      right: {ipv4_address: 10.0.2.1, mac_address: "08:00:00:00:02:22"}

# A macvlan network with no parent is a plain wire: no NAT, no firewall rules and no way out.
# Docker reserves one address as a gateway, which must not be a host's.
networks:
  left:
    driver: macvlan
    ipam:
      config: [{subnet: 10.0.1.0/24, gateway: 10.0.1.253}]
  right:
    driver: macvlan
    ipam:
      config: [{subnet: 10.0.2.0/24, gateway: 10.0.2.253}]
  control:
    driver: macvlan
    ipam:
      config: [{subnet: 10.0.9.0/24, gateway: 10.0.9.253}]
