PROGRAM = ../router/router.p4

run: build/router.json
	sudo python3 network.py build/router.json

build/router.json: $(PROGRAM)
	mkdir -p build
	p4c-bm2-ss --p4v 16 --p4runtime-files build/router.p4info.txtpb -o $@ $<

clean:
	sudo mn -c
	rm -rf build

.PHONY: run clean
