control Main(inout bit<8> x) {
    apply {
        switch (x) { 1: { x = 2; } } // error: a switch on a value needs the match kind 'exact'
    }
}
control Stage(inout bit<8> x);
package Top(Stage stage);
Top(Main()) main;
